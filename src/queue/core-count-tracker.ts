/**
 * Computes the core count for a run's report when the `cores` setting changes during the run: the value that was in
 * effect longest while jobs ran. The count is never below the peak number of cores in use, or the run could cost less
 * than its optimum.
 */
export class CoreCountTracker {
  readonly #secondsBySetting = new Map<number, number>();
  #dominantSetting = 0;
  #maxInUse: number;
  #lastSample = { time: 0, setting: 0, inUse: 0 };

  /** `previousCount` is the run's count so far, if some of its jobs ran under an earlier supervisor. */
  constructor(previousCount = 0) {
    this.#maxInUse = previousCount;
  }

  get count(): number {
    return Math.max(1, this.#dominantSetting, this.#maxInUse);
  }

  /** Records the `cores` setting and the number of cores in use from `time` onwards. */
  recordSample(time: number, setting: number, inUse: number): void {
    const lastSample = this.#lastSample;
    if (lastSample.inUse > 0) {
      const seconds = (this.#secondsBySetting.get(lastSample.setting) ?? 0) + time - lastSample.time;
      this.#secondsBySetting.set(lastSample.setting, seconds);
      if (seconds > (this.#secondsBySetting.get(this.#dominantSetting) ?? 0))
        this.#dominantSetting = lastSample.setting;
    } else if (this.#secondsBySetting.size === 0) {
      this.#dominantSetting = setting;
    }
    this.#maxInUse = Math.max(this.#maxInUse, inUse);
    this.#lastSample = { time, setting, inUse };
  }
}
