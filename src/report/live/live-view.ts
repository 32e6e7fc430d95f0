import { sumBy } from '../../util/arrays.ts';
import { canRedraw } from '../output.ts';
import { formatSlowJobs } from '../summary/slowdown-text.ts';
import { formatExpectedFinish } from '../text/approximate-time.ts';
import { getDisplayWidth } from '../text/display-width.ts';
import { escapeControlCharacters, formatThrottleReason } from '../text/format.ts';
import { NameShortener } from '../text/name-shortener.ts';
import { formatCountsLine, hasJobProgress, type RunSnapshot, renderFrame } from './live-frame.ts';

export interface LiveView {
  /** Erases the view until the returned function is called, so that it does not overwrite other output. */
  hide(): () => void;
  close(): void;
}

export const NO_VIEW: LiveView = { hide: () => () => {}, close() {} };

const FRAME_MS = 125;

const moveCursorUp = (rows: number) => `\x1b[${rows}A`;
const CLEAR_TO_RIGHT = '\x1b[K';
/** Erases the screen from the cursor down, starting at column 2: tmux copies a fully erased screen to scrollback. */
const CLEAR_DOWN = ' \x1b[J\r\x1b[K';

/** Redraws in place on a terminal. Otherwise writes one line every `logIntervalSeconds` if the counts have changed. */
export function openLiveView(
  stream: NodeJS.WriteStream,
  getSnapshot: () => RunSnapshot,
  logIntervalSeconds: number,
): LiveView {
  return canRedraw(stream)
    ? createTerminalView(stream, getSnapshot)
    : createLogView(stream, getSnapshot, logIntervalSeconds);
}

function createTerminalView(stream: NodeJS.WriteStream, getSnapshot: () => RunSnapshot): LiveView {
  let renderedLines: string[] = [];
  const replaceFrame = (lines: string[]) => {
    // If the terminal has become narrower, the previous frame's lines have wrapped.
    const rows = sumBy(renderedLines, (line) => Math.ceil(getDisplayWidth(line) / (stream.columns || 80)) || 1);
    const frame = lines.map((line) => `${line}${CLEAR_TO_RIGHT}\n`).join('');
    const text = rows > 0 ? `${moveCursorUp(rows)}\r${frame}${CLEAR_DOWN}` : frame;
    renderedLines = lines;
    if (text) stream.write(text);
  };
  const shorteners = new WeakMap<RunSnapshot['names'], NameShortener>();
  let keepProgress = false;
  const render = () => {
    const snapshot = getSnapshot();
    keepProgress ||= hasJobProgress(snapshot);
    const shortener = shorteners.getOrInsertComputed(snapshot.names, (names) => new NameShortener(names));
    const colour = !process.env.NO_COLOR;
    const viewport = { columns: stream.columns || 80, rows: stream.rows || 24, colour, keepProgress };
    replaceFrame(renderFrame(snapshot, shortener, viewport));
  };
  return createPeriodicView(FRAME_MS, render, () => replaceFrame([]));
}

function createLogView(stream: NodeJS.WriteStream, getSnapshot: () => RunSnapshot, intervalSeconds: number): LiveView {
  let previousLine = '';
  const reportedSlowIds = new Set<number>();
  const render = () => {
    const snapshot = getSnapshot();
    const { title, finish } = snapshot;
    const blockedMessage = snapshot.blockedMessage ?? formatThrottleReason(snapshot.throttleReason);
    const line = `${title}: ${formatCountsLine(snapshot)}${blockedMessage ? `. ${blockedMessage}` : ''}`;
    const finishText = finish && !blockedMessage ? `; expected finish ${formatExpectedFinish(finish)}` : '';
    if (line !== previousLine) stream.write(`${escapeControlCharacters(line)}${finishText}\n`);
    previousLine = line;
    const newSlowdowns = snapshot.slowdowns?.filter(({ id }) => !reportedSlowIds.has(id)) ?? [];
    for (const { id } of newSlowdowns) reportedSlowIds.add(id);
    for (const text of formatSlowJobs(newSlowdowns, snapshot.names, Infinity)) stream.write(`${text}\n`);
  };
  return createPeriodicView(intervalSeconds * 1000, render);
}

/** Calls `render` every `intervalMs` unless the view is hidden. With `erase`, showing it again also renders it. */
function createPeriodicView(intervalMs: number, render: () => void, erase?: () => void): LiveView {
  let hideCount = 0;
  const timer = setInterval(() => hideCount === 0 && render(), intervalMs);
  const hide = () => {
    hideCount++;
    erase?.();
    return () => {
      if (--hideCount === 0 && erase) render();
    };
  };
  const close = () => {
    clearInterval(timer);
    hide();
  };
  return { hide, close };
}
