import type { EngineListener } from '../engine/events.ts';
import type { Slice } from '../model/attempt.ts';
import type { Job } from '../model/job.ts';
import type { RecordedSlice } from '../model/result.ts';

/** Streams a simulation's slices to `onSlice`, because all of them together may not fit in memory. */
export function createSliceListener(onSlice: (slice: RecordedSlice) => void): EngineListener<Job> {
  let endedSlice: Slice | undefined;
  return (event) => {
    // The event that follows `slice-ended` gives the reason why the slice ended.
    if (endedSlice) {
      const outcome = event.type === 'attempt-ended' ? event.outcome : null;
      onSlice({ ...endedSlice, outcome, suspended: outcome === null });
    }
    endedSlice = undefined;
    if (event.type !== 'slice-ended') return;
    const { job, core, cores } = event.attempt;
    const { started, at: ended } = event;
    endedSlice = { job: job.id, core, ...(cores.length !== 1 && { cores }), started, ended };
  };
}
