import { requestDaemon, requestOrStartDaemon } from '../../daemon/client/requests.ts';
import { assertNoUnreachableDaemon } from '../../daemon/client/socket.ts';
import type { DaemonStatus, StopReport } from '../../daemon/protocol.ts';
import { UserError } from '../../model/errors.ts';
import { applyDefaultSettings } from '../../model/settings.ts';
import { describePolicy } from '../../policies/traits.ts';
import { validateResourceLimits } from '../../process/resource-limits.ts';
import { printNotice, printResult } from '../../report/output.ts';
import { escapeControlCharacters, formatPolicy, pluralize } from '../../report/text/format.ts';
import { Home } from '../../storage/db/home.ts';
import type { DaemonSettings } from '../../storage/write/daemon-settings.ts';
import { formatIdRanges } from '../../util/ranges.ts';
import { defineCommand, JSON_OPTION } from '../command-spec.ts';
import { DAEMON_OPTIONS } from '../options/shared-options.ts';

const NOT_RUNNING = 'The daemon is not running.';
const MAX_LISTED_JOBS = 10;
const MAX_NAME_LENGTH = 70;

export default defineCommand({
  summary: 'start, stop or inspect the process that runs the queue',
  description: 'The daemon is the background process that runs the queue. bscale add starts it when it is needed.',
  subcommands: {
    start: defineCommand({
      summary: 'start it, with settings for the queue',
      description: 'Start the daemon. The given settings persist across restarts, and override those of bscale config.',
      options: [
        ['--foreground', 'stay in the foreground, as a service manager expects'],
        ['--paused', 'start no job until bscale resume'],
        JSON_OPTION,
        'Settings:',
        ...DAEMON_OPTIONS,
      ],
      action: ({ foreground, json, ...changes }) =>
        foreground ? runInForeground(changes) : startDaemon(changes, json),
    }),
    stop: defineCommand({
      summary: 'stop it; unfinished jobs stay in the queue',
      description:
        'Stop the daemon. Running jobs are terminated, and the next daemon restarts those that had no side effect ' +
        'or are --idempotent. Jobs added with --no-restart keep running instead, and the next daemon adopts them.',
      options: [['--drain', 'wait for the running jobs to finish first'], JSON_OPTION],
      action: stopDaemon,
    }),
    status: defineCommand({
      description: 'show whether it is running, and its settings',
      options: [JSON_OPTION],
      action: printDaemonStatus,
    }),
  },
});

async function runInForeground(changes: DaemonSettings): Promise<void> {
  const home = new Home();
  validateResourceLimits();
  const daemon = await (await import('../../daemon/server/daemon.ts')).runDaemon(home, changes);
  if (!daemon) {
    await assertNoUnreachableDaemon(home);
    throw new UserError('a daemon is already running: bscale daemon stop');
  }
  printNotice(`the daemon is running as process ${process.pid}, with its log in ${home.log}`);
  const fatalError = await daemon.stopped;
  if (fatalError) throw new UserError(`the daemon stopped after a fatal error: ${fatalError}`);
}

async function startDaemon(changes: DaemonSettings, json?: boolean): Promise<void> {
  const home = new Home();
  const response = await requestDaemon(home, 'POST settings', changes);
  const suffix = Object.keys(changes).length > 0 ? ', and has applied the settings' : '';
  if (response) printNotice(`the daemon was already running${suffix}`);
  const status = response ?? (await requestOrStartDaemon(home, 'POST settings', changes, changes));
  await printResult({ json }, status, () => formatDaemonStatus(status));
}

async function stopDaemon({ drain = false, json }: { drain?: boolean; json?: boolean }): Promise<void> {
  const response = await requestDaemon(new Home(), 'POST stop', { drain });
  if (response?.unrecorded) printNotice(`${response.unrecorded}; jobs that have ended meanwhile may run again`);
  await printResult({ json }, response ?? { running: false }, () =>
    response ? formatStopReport(response) : NOT_RUNNING,
  );
}

function formatStopReport({ left: survivors, ended = [] }: Partial<StopReport>): string {
  const lines = ['The daemon has stopped.'];
  if (ended.length > 0) {
    lines.push(
      `It terminated ${pluralize(ended.length, 'job')}. The next daemon restarts those for which that is safe; the others are lost until bscale retry --failed:`,
    );
    for (const { id, name } of ended.slice(0, MAX_LISTED_JOBS))
      lines.push(`  ${id}  ${escapeControlCharacters(name.slice(0, MAX_NAME_LENGTH))}`);
    const unlistedIds = ended.slice(MAX_LISTED_JOBS).map(({ id }) => id);
    if (unlistedIds.length > 0) lines.push(`  and ${formatIdRanges(unlistedIds)}`);
    lines.push('To let running jobs finish first: bscale daemon stop --drain');
  }
  for (const state of ['running', 'suspended'] as const) {
    const ids = survivors?.[state] ?? [];
    if (ids.length > 0)
      lines.push(`Left ${state} for the next daemon, because of --no-restart: ${formatIdRanges(ids)}.`);
  }
  return lines.join('\n');
}

async function printDaemonStatus(options: { json?: boolean }): Promise<void> {
  const response = await requestDaemon(new Home(), 'GET status', undefined);
  await printResult(options, response ?? { running: false, pid: null }, () =>
    response ? formatDaemonStatus(response) : NOT_RUNNING,
  );
}

function formatDaemonStatus({ pid, settings, run, unfinished, stopping, stall, policyFault }: DaemonStatus): string {
  const { cores = 0, paused, resources = {}, gpus = [] } = settings;
  const state = stopping ? 'stopping' : paused ? 'paused' : 'running';
  const pool = [
    pluralize(cores, 'core'),
    ...(gpus.length > 0 ? [pluralize(new Set(gpus).size, 'GPU')] : []),
    ...Object.entries(resources).map((pair) => pair.join('=')),
  ];
  const policy = formatPolicy(describePolicy(applyDefaultSettings({ ...settings, cores })));
  const lines = [
    `The daemon is ${state} as process ${pid}: ${pool.join(', ')}, ${policy}.`,
    run === null ? 'The queue is empty.' : `Run ${run} has ${pluralize(unfinished, 'unfinished job')}.`,
    policyFault && `Jobs run in FIFO order until a policy is set again: ${escapeControlCharacters(policyFault)}`,
    stall && `The queue is stalled: ${escapeControlCharacters(stall)}`,
  ];
  return lines.filter(Boolean).join('\n');
}
