import type { EventEmitter } from 'node:events';
import type { EngineEvent } from '../engine/events.ts';
import type { CommandJob } from '../model/job.ts';
import type { JobEvent } from '../model/job-event.ts';
import type { History } from '../storage/db/history.ts';
import type { WriteBuffer } from '../storage/write/write-buffer.ts';
import type { Logger } from './log.ts';
import type { QueueLease } from './setup.ts';
import type { StorageThread } from './storage-thread.ts';

export interface QueueEvents {
  job: [JobEvent];
  /** A raw engine event, which has more detail than a `job` event, for views of attempts and budgets. */
  engine: [EngineEvent<CommandJob>];
  /** The jobs `ids` were admitted in the held state, and wait for `setHeld`. */
  held: [ids: number[]];
  warning: [message: string];
  /** Emitted when `stopped` settles, for listeners that must be removable. */
  stopped: [];
  /** A daemon run has ended because no unfinished job remains. */
  'run-ended': [run: number];
}

/** The parts of an open queue that all of its components use. */
export interface QueueResources extends EventEmitter<QueueEvents> {
  readonly history: History;
  readonly lease: QueueLease;
  readonly log: Logger;
  /** A batch's run id, or 'daemon'. */
  readonly scope: number | 'daemon';
  readonly thread: StorageThread;
  readonly storage: WriteBuffer;
  /** Logs `message`, and emits it as a `warning` event. */
  warn(message: string): void;
}
