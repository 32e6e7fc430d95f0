import { setTimeout as sleep } from 'node:timers/promises';
import { lockHistory } from './history-lock.js';
import { getParentPid, sendSignal } from './sandbox.js';
import { SocketClient } from './socket-client.js';

/** Returns seeded sampling functions. `random` returns numbers from 0 to 1. */
export function createSampler(random) {
  const pick = (list) => list[Math.floor(random() * list.length)];
  return {
    pick,
    chance: (probability) => random() < probability,
    upTo: (max) => random() * max,
    /** Returns a key of `weights`, with probability proportional to its value. */
    weighted: (weights) => pick(Object.entries(weights).flatMap(([key, weight]) => Array(weight).fill(key))),
  };
}

/** The operations and failures that the model test and the crash test apply to a queue. */
export class QueueOperations {
  constructor(sandbox) {
    this.sandbox = sandbox;
    this.client = new SocketClient(sandbox);
  }

  add = async (job) => (await this.client.add([job]))[0];
  cancel = async (id) => (await this.client.request('POST cancel', { jobs: [id] })).ids;
  retry = async (id) => (await this.client.request('POST retry', { jobs: [id] })).ids;
  setPaused = (paused) => this.client.request(paused ? 'POST pause' : 'POST resume', {});
  set = (settings) => this.client.request('POST settings', settings);
  prune = () => this.sandbox.runOk('prune', '--older-than=0s');
  stop = () => this.client.request('POST stop', {});
  start = () => this.sandbox.runOk('daemon', 'start');

  async lock(milliseconds) {
    const unlock = lockHistory(this.sandbox);
    await sleep(milliseconds);
    unlock();
  }

  /** Sends SIGKILL to the sandbox's daemons, including daemons that are still starting. Returns their PIDs. */
  kill() {
    const { sandbox } = this;
    const candidates = sandbox
      .listProcesses()
      .filter((pid) => sandbox.getCommandLine(pid).includes('daemon/server/main.'));
    // Between fork and exec, a job's process has the same command line as its parent, the daemon.
    const daemons = candidates.filter((pid) => !candidates.includes(getParentPid(pid)));
    for (const pid of daemons) sendSignal(pid, 'SIGKILL');
    return daemons;
  }
}
