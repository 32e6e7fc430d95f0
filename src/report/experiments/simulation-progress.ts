import type { EngineListener } from '../../engine/events.ts';
import type { Job } from '../../model/job.ts';
import { canRedraw } from '../output.ts';
import { formatCount } from '../text/format.ts';

const UPDATE_INTERVAL_MS = { terminal: 200, log: 5000 };
const INITIAL_DELAY_MS = 1000;
/** The listener reads the clock only once per this many events. */
const EVENTS_PER_UPDATE = 8192;

/** Reports the progress of simulations on stderr after `INITIAL_DELAY_MS`. Disposal erases the line on a terminal. */
export function openProgressLine(totalJobCount: number) {
  const { stderr } = process;
  const isTerminal = canRedraw(stderr);
  const intervalMs = UPDATE_INTERVAL_MS[isTerminal ? 'terminal' : 'log'];
  let nextUpdateTime = performance.now() + Math.max(INITIAL_DELAY_MS, intervalMs);
  let [eventCount, endedJobCount, isShown] = [0, 0, false];

  function addEndedJobs(jobCount: number): void {
    endedJobCount += jobCount;
    if (performance.now() < nextUpdateTime) return;
    const percent = Math.floor((100 * endedJobCount) / totalJobCount);
    const line = `simulating: ${percent}% (${formatCount(endedJobCount)} of ${formatCount(totalJobCount)} jobs)`;
    stderr.write(isTerminal ? `\r${line.slice(0, (stderr.columns || 80) - 1)}\x1b[K` : `${line}\n`);
    nextUpdateTime = performance.now() + intervalMs;
    isShown = true;
  }
  const listener: EngineListener<Job> = (event) => {
    if (event.type === 'job-ended') endedJobCount++;
    if (++eventCount % EVENTS_PER_UPDATE === 0) addEndedJobs(0);
  };
  return { addEndedJobs, listener, [Symbol.dispose]: () => isShown && isTerminal && stderr.write('\r\x1b[K') };
}
