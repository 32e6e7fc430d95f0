// Requests kills within a fraction of a millisecond of each job's first side effect.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { createLocalBackend } from '../../../src/runners/local/local-backend.ts';
import { RunFiles } from '../../../src/runners/shared/run-files.ts';
import { test } from '../../helpers/fixtures.js';

const KILL_COUNT = Number(process.env.KILL_COUNT ?? 10_000);
const WORKER_COUNT = 4;

/** `job ID SECONDS NANOSECONDS` appends its id to the ledger at that monotonic time, and then waits. */
const PROGRAM = String.raw`
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>
int main(int argc, char **argv) {
  int ledger = open("ledger", O_WRONLY | O_APPEND);
  clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &(struct timespec){atol(argv[2]), atol(argv[3])}, 0);
  dprintf(ledger, "%s\n", argv[1]);
  pause();
}`;

test(`none of ${KILL_COUNT} approved kills follows a side effect`, { timeout: 900_000 }, async ({ sandbox }) => {
  sandbox.writeFile('job.c', PROGRAM);
  await sandbox.runShell('cc job.c -o job && : > ledger', { reject: true });
  const waiters = new Map();
  const waitFor = (type, { job }) => new Promise((resolve) => waiters.set(`${type} ${job.id}`, resolve));
  const runner = (await createLocalBackend()).createRunner({
    files: new RunFiles('race', sandbox.resolvePath('live'), (job, _, stream) =>
      sandbox.resolvePath(`output/${job}.${stream}`),
    ),
    clockOrigin: 0,
    getGraceSeconds: () => 1,
    requestStep() {
      for (const event of runner.drainEvents()) waiters.get(`${event.type} ${event.attempt.job.id}`)?.(event);
    },
    warn: expect.unreachable,
    pauseLaunches: expect.unreachable,
  });

  const approvedIds = new Set();
  let jobCount = 0;
  /**
   * The offset in nanoseconds from the side effect to the kill request. The test moves the offset toward the boundary
   * between the two outcomes.
   */
  let offsetNs = 0;
  async function raceOnce() {
    const id = ++jobCount;
    const effectTime = process.hrtime.bigint() + 12_000_000n;
    const command = ['./job', id, effectTime / 1_000_000_000n, effectTime % 1_000_000_000n].map(String);
    const job = { id, name: 'job', command, cwd: sandbox.directory, inheritedEnv: sandbox.env, restart: true };
    const attempt = { job, number: 1, started: runner.now(), sliceStart: 0, cores: [0], isTraced: true };
    const ended = waitFor('ended', attempt);
    if (runner.start(attempt) === undefined) await waitFor('began', attempt);
    const requestTime = effectTime + BigInt(offsetNs);
    await sleep(Math.max(0, Number(requestTime - process.hrtime.bigint()) / 1e6 - 1));
    while (process.hrtime.bigint() < requestTime);
    let result = runner.inspect(attempt, 'kill', {});
    if (result === 'pending') ({ result } = await waitFor('inspected', attempt));
    if (result === 'safe') approvedIds.add(id);
    offsetNs += result === 'safe' ? 10_000 : -50_000;
    // As on Slurm, some kills arrive well after their approval.
    if (id % 8 === 0) await sleep(2);
    runner.kill(attempt);
    await ended;
  }
  const runWorker = async () => {
    while (approvedIds.size < KILL_COUNT) await raceOnce();
  };
  await Promise.all(Array.from({ length: WORKER_COUNT }, runWorker)).finally(() => runner.close());

  const idsWithSideEffect = new Set(sandbox.readLines('ledger').map(Number));
  expect([...approvedIds.intersection(idsWithSideEffect)]).toEqual([]);
  expect(idsWithSideEffect.size, 'jobs that reached their side effect first').toBeGreaterThan(KILL_COUNT / 50);
});
