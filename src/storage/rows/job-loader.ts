import QuickLRU from 'quick-lru';
import type { Admission } from '../../engine/engine.ts';
import { type Claims, type JobClaims, toClaims } from '../../model/claims.ts';
import type { Command, CommandJob, Environment, ProcessAttributes } from '../../model/job.ts';
import { JOB_DEFAULTS } from '../../model/job-fields.ts';
import type { Database } from '../db/database.ts';
import { type JobRow, readClaims, readCommand, readSimpleFields } from './job-rows.ts';
import { type EnvironmentLoader, SharedEnvironments } from './shared-environments.ts';

const NO_DEPENDENCIES: readonly number[] = [];
const MAX_CACHE_ENTRIES = 256;

/**
 * Converts rows to the engine's jobs. Each row holds its own copy of values that most jobs have in common, so the
 * loader interns them, even across submissions.
 */
export class JobLoader {
  readonly #environments = new SharedEnvironments();
  readonly #parsedEnvironments = new QuickLRU<number, Environment | ProcessAttributes>({ maxSize: MAX_CACHE_ENTRIES });
  readonly #claims = new QuickLRU<string, Claims | undefined>({ maxSize: MAX_CACHE_ENTRIES });
  readonly #strings = new QuickLRU<string, string>({ maxSize: MAX_CACHE_ENTRIES });
  readonly #intern = (text: string) => this.#strings.getOrInsertComputed(text, () => text);

  /** `origin` is the start of the job's run on the engine's clock. Dependencies that fail `isAwaited` are dropped. */
  toAdmission(
    row: JobRow,
    origin: number,
    loadEnvironment: EnvironmentLoader,
    isAwaited = (_id: number) => true,
  ): Admission<CommandJob> {
    const { cpus, memory, needs, attempts, expiries, survived, failures } = row;
    const parseEnvironment = (id: number | null) =>
      id === null ? undefined : this.#parsedEnvironments.getOrInsertComputed(id, () => JSON.parse(loadEnvironment(id)));
    const parseIds = (list: string | null) => list?.split(',').map(Number).filter(isAwaited);
    const isOneCore = cpus === 1 && memory === 0 && needs === null;
    const job = new LoadedJob(row, origin, this.#environments.getDecoder(row.environment, loadEnvironment), {
      cwd: this.#intern(row.cwd),
      kind: row.kind === null ? undefined : this.#intern(row.kind),
      ownEnv: parseEnvironment(row.own_environment) as Environment | undefined,
      inherited: parseEnvironment(row.inherited),
      claims: isOneCore
        ? undefined
        : this.#claims.getOrInsertComputed(`${cpus} ${memory} ${needs}`, () => toClaims(readClaims(row))),
      after: parseIds(row.awaited) ?? NO_DEPENDENCIES,
      afterAny: parseIds(row.awaitedAny),
    });
    // Only SQL queries use `arguments`, and a long queue would otherwise hold one map per job.
    const { arguments: _, ...fields } = readSimpleFields(row, this.#intern);
    return {
      job: Object.assign(job, fields),
      counters: { attempts, expiries, survived, failures },
      held: row.held === 1,
      first: row.first,
      ...(row.failedAt !== null && { failedAt: origin + row.failedAt }),
    };
  }
}

/** Returns the claims of the jobs `ids`, for `validateClaims`. */
export function loadJobClaims(db: Database, ids: readonly number[]): JobClaims[] {
  const sql = 'SELECT id, cpus, memory, needs FROM jobs WHERE id IN (SELECT value FROM json_each(?))';
  return db.all<JobRow>(sql, JSON.stringify(ids)).map((row) => ({ ...readClaims(row), origin: `job ${row.id}` }));
}

type SharedFields = Pick<CommandJob, 'cwd' | 'kind' | 'ownEnv' | 'inherited' | 'claims' | 'after' | 'afterAny'>;

/**
 * A job loaded from a row. All fields are declared so that V8 stores them in-object; `toAdmission` sets the simple
 * ones.
 */
class LoadedJob implements CommandJob {
  readonly id: number;
  readonly position: number;
  readonly name: string;
  readonly command: Command;
  readonly commandLine: string;
  readonly identity: string;
  readonly release: number;
  readonly cwd!: string;
  readonly kind: string | undefined;
  readonly ownEnv: Environment | undefined;
  readonly inherited: ProcessAttributes | undefined;
  readonly claims: Claims | undefined;
  readonly after!: readonly number[];
  readonly afterAny: readonly number[] | undefined;
  weight: number = JOB_DEFAULTS.weight;
  readonly retries: number = JOB_DEFAULTS.retries;
  readonly restart: boolean = JOB_DEFAULTS.restart;
  readonly timeout: number | undefined;
  readonly argumentText: string | undefined;
  readonly #decodeEnvironment: () => Environment;

  constructor(row: JobRow, origin: number, decodeEnvironment: () => Environment, shared: SharedFields) {
    this.id = row.id;
    this.position = row.position;
    this.commandLine = row.command;
    // Equal strings from two columns would take twice the memory.
    this.name = row.name === row.command ? row.command : row.name;
    this.command = readCommand(row);
    this.identity = row.identity;
    this.argumentText = row.argumentText ?? undefined;
    this.release = origin + row.release;
    this.#decodeEnvironment = decodeEnvironment;
    Object.assign(this, shared);
  }

  get inheritedEnv(): Environment {
    return this.#decodeEnvironment();
  }
}
