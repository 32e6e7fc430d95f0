// Signals, stops and detaches a job while the tracer starts and ends exemptions for it many times per second.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { test } from './runner-harness.js';

const RUN_COUNT = 150;

/** The program exits with 1 if a system call returns a wrong result, or if a write is lost or repeated. */
const PROGRAM = `
#include <signal.h>
#include <sys/time.h>
#include <unistd.h>
static void ignore_signal(int number) { getuid(); }
int main(void) {
  int pid = getpid(), ends[2];
  char bytes[2];
  pipe(ends);
  signal(SIGALRM, ignore_signal);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 3000}, {0, 3000}}, 0);
  write(1, "ready", 5);
  for (int round = 0; round < 300; round++) {
    for (int index = 0; index < 20; index++) if (getpid() != pid) return 1;
    if (write(ends[1], "x", 1) != 1 || read(ends[0], bytes, 2) != 1) return 1;
  }
}`;

test(`none of ${RUN_COUNT} jobs notices its exemptions`, async ({ sandbox, harness }) => {
  sandbox.writeFile('job.c', PROGRAM);
  await sandbox.runShell('cc job.c -o job', { reject: true });
  for (let index = 0; index < RUN_COUNT; index++) {
    const attempt = harness.start(['./job'], {}, { cores: [0], isTraced: true });
    while (!harness.readOutput(attempt)) await sleep(1);
    await sleep(index % 7);
    if (index % 2 === 0) harness.runner.suspend(attempt);
    await sleep(index % 3);
    harness.runner.stopTracing(attempt);
    harness.runner.resume(attempt);
    expect((await harness.waitForEvent(attempt, 'ended')).exitResult.status).toEqual({ code: 0 });
  }
});
