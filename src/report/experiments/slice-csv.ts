import { closeSync, openSync, writeFileSync } from 'node:fs';
import type { RecordedSlice } from '../../model/result.ts';
import type { Workload } from '../../model/workload.ts';
import { getAt } from '../../util/arrays.ts';
import { STREAM_BUFFER_LENGTH, wrapWriteError } from '../output.ts';
import { renderCsvRow } from '../text/csv.ts';

/** Streams the slices that `runSimulation` emits to `path` as CSV, one row per slice and core, in constant memory. */
export function writeSlicesToCsv<T>(
  path: string,
  jobs: Workload,
  runSimulation: (onSlice: (slice: RecordedSlice) => void) => T,
): T {
  const descriptor = wrapWriteError(path, (validPath) => openSync(validPath, 'w'));
  let buffer = renderCsvRow(['job', 'name', 'core', 'started', 'ended', 'outcome']);
  const flushBuffer = () => {
    wrapWriteError(path, () => writeFileSync(descriptor, buffer));
    buffer = '';
  };
  try {
    const result = runSimulation(({ job, core, cores = [core], started, ended, outcome }) => {
      for (const coreIndex of cores.length > 0 ? cores : [undefined])
        buffer += renderCsvRow([job + 1, getAt(jobs, job).name, coreIndex, started, ended, outcome ?? 'suspended']);
      if (buffer.length >= STREAM_BUFFER_LENGTH) flushBuffer();
    });
    flushBuffer();
    return result;
  } finally {
    closeSync(descriptor);
  }
}
