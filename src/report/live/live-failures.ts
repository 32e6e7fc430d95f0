import type { EngineEvent } from '../../engine/events.ts';
import { type CommandJob, isFailure } from '../../model/job.ts';
import type { Home } from '../../storage/db/home.ts';
import { readFailureCause } from '../../storage/write/failure-causes.ts';
import { classifyFailure, type FailureGroup } from '../failures/groups.ts';

type JobEnded = Extract<EngineEvent<CommandJob>, { type: 'job-ended' }>;
type UnreadFailure = Pick<JobEnded, 'status' | 'exit'> & { readonly job: number; readonly attempt: number };

/**
 * The time limit for reading output files in one frame, because the view renders on the thread that enforces budgets.
 */
const MAX_READ_MS = 3;
/** The limits on unread failures and on groups, which bound memory use if the view is never rendered. */
const MAX_UNREAD = 10_000;
const MAX_GROUPS = 1000;

/** Groups a batch's failures by cause for the live view, without waiting for the database. */
export class LiveFailures {
  readonly #unread: UnreadFailure[] = [];
  readonly #groups = new Map<string, { cause: string; count: number }>();
  readonly #home: Home;
  readonly #run: number;

  constructor(home: Home, run: number) {
    this.#home = home;
    this.#run = run;
  }

  handleEvent(event: EngineEvent<CommandJob>): void {
    if (event.type !== 'job-ended' || !isFailure(event.status) || this.#unread.length >= MAX_UNREAD) return;
    const { job, attempt, status, exit } = event;
    this.#unread.push({ job: job.id, attempt: attempt?.number ?? 0, status, exit });
  }

  getGroups(): FailureGroup[] {
    const deadline = performance.now() + MAX_READ_MS;
    for (let failure = this.#unread.shift(); failure; failure = this.#unread.shift()) {
      this.#addFailure(failure);
      if (performance.now() >= deadline) break;
    }
    return [...this.#groups.values()].sort((a, b) => b.count - a.count);
  }

  #addFailure({ job, attempt, status, exit }: UnreadFailure): void {
    const killed = status !== 'failed' || exit?.signal !== undefined;
    const output = readFailureCause((stream) => this.#home.getOutputPath(this.#run, job, attempt, stream), killed);
    const { cause, key } = classifyFailure({ ...exit, status, exitCode: exit?.code ?? null, cause: output.cause });
    if (this.#groups.size < MAX_GROUPS || this.#groups.has(key)) {
      this.#groups.getOrInsertComputed(key, () => ({ cause, count: 0 })).count++;
    }
  }
}
