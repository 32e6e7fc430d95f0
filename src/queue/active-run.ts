import type { EngineEvent } from '../engine/events.ts';
import type { Job } from '../model/job.ts';
import { Recorder } from '../storage/write/recorder.ts';
import type { WriteBuffer } from '../storage/write/write-buffer.ts';
import { CoreCountTracker } from './core-count-tracker.ts';

/** The run to which the supervisor currently records engine events. */
export class ActiveRun {
  readonly #recorder: Recorder;
  readonly #coreCountTracker: CoreCountTracker;
  #recordedCores: number | undefined;
  readonly #storage: WriteBuffer;
  readonly id: number;
  readonly origin: number;

  /** `origin` is the run's start time on the engine's clock. `previousCoreCount` is passed to `CoreCountTracker`. */
  constructor(storage: WriteBuffer, id: number, origin: number, previousCoreCount = 0) {
    this.#storage = storage;
    this.id = id;
    this.origin = origin;
    this.#recorder = new Recorder(id, origin, (change, key) => storage.record(change, key));
    this.#coreCountTracker = new CoreCountTracker(previousCoreCount);
  }

  record(event: EngineEvent<Job>): void {
    this.#recorder.record(event);
  }

  recordCores(time: number, setting: number, inUse: number): void {
    this.#coreCountTracker.recordSample(time, setting, inUse);
    if (this.#coreCountTracker.count === this.#recordedCores) return;
    this.#recordedCores = this.#coreCountTracker.count;
    this.#storage.record(['setRunCores', this.#recordedCores, this.id]);
  }
}
