import { execFile } from 'node:child_process';
import type { PreemptionBlocker } from '../../model/attempt.ts';
import { awaitPromise, type Coroutine } from '../../util/coroutine.ts';
import type { ProcessInfo } from '../platform.ts';

/** One open file, keyed by the field identifiers of `lsof -F`: access, lock, type, link count, name, TCP state. */
type OpenFile = Partial<Record<'a' | 'l' | 't' | 'k' | 'n' | 'TST=', string>>;

const TIMEOUT_MS = 5000;

/** Returns the blockers among the open files of `processes`. `lsof` omits the modes of mappings, and macOS locks. */
export function* inspectWithLsof(processes: readonly ProcessInfo[]): Coroutine<PreemptionBlocker[]> {
  if (processes.length === 0) return [];
  const output = yield* awaitPromise(runLsof(processes));
  if (output === undefined) return [{ reason: 'cannot-look', detail: 'lsof failed' }];
  return parseOpenFiles(output).flatMap((file) => [...getBlockers(file)]);
}

function runLsof(processes: readonly ProcessInfo[]): Promise<string | undefined> {
  const args = ['-n', '-P', '-w', '-F', 'faltknT', '-p', processes.map(({ pid }) => pid).join(',')];
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
  return new Promise((resolve) => {
    execFile('lsof', args, { env, timeout: TIMEOUT_MS, maxBuffer: 1 << 26 }, (error, stdout) => {
      // `lsof` exits with 1 if one of the processes has exited.
      resolve(!error || error.code === 1 ? stdout : undefined);
    });
  });
}

function parseOpenFiles(output: string): OpenFile[] {
  const parseFields = (record: string) =>
    [...record.matchAll(/^(TST=|\w)(.*)$/gm)].map(([, name, value]) => [name, value]);
  return output.split(/^(?=f)/m).map((record) => Object.fromEntries(parseFields(record)));
}

function* getBlockers(file: OpenFile): Iterable<PreemptionBlocker> {
  const { a: access, l: lock, t: type, k: linkCount, 'TST=': state, n: detail } = file;
  const isWritten = (access === 'w' || access === 'u') && type?.endsWith('REG') && linkCount !== '0';
  if (isWritten) yield { reason: 'writing-file', detail };
  if (lock && 'rRwWu'.includes(lock)) yield { reason: 'holds-lock', detail };
  const peer = type?.startsWith('IPv') && detail?.split('->')[1];
  if (peer) yield { reason: 'connected', detail: peer };
  else if (state === 'LISTEN') yield { reason: 'listening', detail };
}
