import { type ScaleBand, scaleBand } from 'd3-scale';
import type { Slice } from '../../model/attempt.ts';
import { getAt } from '../../util/arrays.ts';
import { toConsecutiveRanges } from '../../util/ranges.ts';
import { formatDuration } from '../text/format.ts';
import { createTimeScale, TIME_CHART } from './axes.ts';
import { html, type Markup } from './markup.ts';

const MARK_KINDS = ['finished', 'best', 'failed', 'suspended', 'killed'] as const;

export type MarkKind = (typeof MARK_KINDS)[number];

interface Mark {
  readonly slice: Slice;
  readonly kind: MarkKind;
  /** How the slice ended, for the tooltip. */
  readonly outcomeLabel?: string;
}

/** The lanes and the time range of a chart. With `hasCorelessLane`, jobs that claim no core get an extra lane. */
export type ChartExtent = Readonly<{ cores: number; hasCorelessLane: boolean; end: number }>;

/** Returns the name of the job with index `job`, shortened to `width` characters. */
type NameFormatter = (job: number, width: number) => string;

const MAX_MARKS = 3000;
const MAX_LANES = 16;
const COLUMN_COUNT = 289;
/** The minimum width in pixels of an outlined mark. An outline would hide a narrower mark. */
const MIN_OUTLINED_WIDTH = 3;
const CHARACTER_WIDTH = 6.6;
const MAX_TOOLTIP_NAME_WIDTH = 60;
const { left: LEFT, right: RIGHT } = TIME_CHART;

/** A Gantt chart of one schedule. Above `MAX_MARKS` marks or `MAX_LANES` cores, it shows time shares per column. */
export class GanttChart {
  readonly kinds = new Set<MarkKind>();
  readonly extent: ChartExtent;
  readonly height: number;
  readonly #coresPerLane: number;
  readonly #secondsPerColumn: number;
  /** Each lane's `seconds` are indexed by mark kind and then by column. The lane without cores is the last. */
  readonly #lanes: { label: string; coreCount: number; seconds: Float64Array }[] = [];
  #marks: Mark[] | undefined;

  constructor(extent: ChartExtent) {
    this.extent = extent;
    this.#coresPerLane = Math.ceil(extent.cores / MAX_LANES);
    this.#secondsPerColumn = (extent.end || 1) / COLUMN_COUNT;
    this.#marks = this.#coresPerLane === 1 ? [] : undefined;
    const addLane = (label: string, coreCount: number) =>
      this.#lanes.push({ label, coreCount, seconds: new Float64Array(MARK_KINDS.length * COLUMN_COUNT) });
    for (let first = 0; first < extent.cores; first += this.#coresPerLane) {
      const coreCount = Math.min(this.#coresPerLane, extent.cores - first);
      addLane(this.#marks ? `core ${first}` : `${first}–${first + coreCount - 1}`, coreCount);
    }
    if (extent.hasCorelessLane) addLane('no core', 1);
    this.height = this.#lanes.length * (this.#lanes.length > 4 ? 22 : 38);
  }

  get isAggregated(): boolean {
    return this.#marks === undefined;
  }

  addMark(mark: Mark): void {
    if (this.#marks && this.#marks.push(mark) > MAX_MARKS) this.#marks = undefined;
    this.kinds.add(mark.kind);
    const { started, ended } = mark.slice;
    const step = this.#secondsPerColumn;
    const offset = MARK_KINDS.indexOf(mark.kind) * COLUMN_COUNT;
    const endColumn = Math.min(COLUMN_COUNT, ended / step);
    for (const lane of this.#getLaneIndexes(mark.slice)) {
      const { seconds } = getAt(this.#lanes, lane);
      for (let column = Math.max(0, Math.floor(started / step)); column < endColumn; column++) {
        const overlap = Math.min(ended, (column + 1) * step) - Math.max(started, column * step);
        seconds[offset + column] = getAt(seconds, offset + column) + overlap;
      }
    }
  }

  render(top: number, formatName: NameFormatter): Markup {
    const y = scaleBand(this.#lanes.keys(), [top, top + this.height]).paddingInner(0.14);
    const backgrounds = this.#lanes.map(
      (
        { label },
        lane,
      ) => html`<rect class="lane" x="${LEFT}" y="${y(lane)}" width="${RIGHT - LEFT}" height="${y.bandwidth()}"/>
<text x="${LEFT - 8}" y="${(y(lane) ?? 0) + y.bandwidth() / 2 + 4}" text-anchor="end">${label}</text>`,
    );
    const marks = this.#marks?.map((mark) => this.#renderMark(mark, y, formatName));
    return html`${backgrounds}${marks ?? this.#lanes.map((_, lane) => this.#renderAggregatedLane(lane, y))}`;
  }

  /** Renders one rectangle for each range of adjacent lanes that the slice occupies. */
  #renderMark({ slice, kind, outcomeLabel }: Mark, y: ScaleBand<number>, formatName: NameFormatter): Markup[] {
    const { job, cores = [], started, ended } = slice;
    const x = createTimeScale(this.extent.end);
    const left = x(started);
    const width = Math.max(0.7, x(ended) - left);
    const isSolid = kind !== 'killed' && kind !== 'suspended';
    const cross = kind === 'failed' ? '✕ ' : '';
    const maxNameLength = Math.floor((width - 8) / CHARACTER_WIDTH) - cross.length;
    const label = maxNameLength >= 0 && cross + (isSolid && maxNameLength >= 4 ? formatName(job, maxNameLength) : '');
    const times = `${formatDuration(ended - started)} from ${formatDuration(started)}`;
    const details = [times, cores.length > 1 && `on ${cores.length} cores`, outcomeLabel].filter(Boolean).join(', ');
    return toConsecutiveRanges(this.#getLaneIndexes(slice)).map(([first, last]) => {
      const top = y(first) ?? 0;
      const height = (y(last) ?? 0) + y.bandwidth() - top;
      const text = label && html`<text class="name" x="${left + 4}" y="${top + height / 2 + 4}">${label}</text>`;
      return html`<rect class="${kind}${isSolid && width < MIN_OUTLINED_WIDTH && ' thin'}" x="${left}" y="${top}" width="${width}" height="${height}"><title>${formatName(job, MAX_TOOLTIP_NAME_WIDTH)}: ${details}</title></rect>${text}`;
    });
  }

  /** Renders each column of `lane` as a stacked bar, with one path per mark kind. */
  #renderAggregatedLane(lane: number, y: ScaleBand<number>) {
    const { coreCount, seconds } = getAt(this.#lanes, lane);
    const width = (RIGHT - LEFT) / COLUMN_COUNT;
    const baselines = new Float64Array(COLUMN_COUNT).fill((y(lane) ?? 0) + y.bandwidth());
    return MARK_KINDS.map((kind, kindIndex) => {
      const boxes = Array.from(baselines, (baseline, column) => {
        const share = getAt(seconds, kindIndex * COLUMN_COUNT + column) / (this.#secondsPerColumn * coreCount);
        const height = y.bandwidth() * Math.min(1, share);
        baselines[column] = baseline - height;
        return height > 0.01 && html`M${LEFT + column * width} ${baseline}h${width}v${-height}h${-width}z`;
      });
      return boxes.some(Boolean) && html`<path class="${kind}" shape-rendering="crispEdges" d="${boxes}"/>`;
    });
  }

  /** Returns a lane's index once for each of its cores that the slice occupies. */
  #getLaneIndexes({ core, cores = [core] }: Slice): number[] {
    return cores.length > 0 ? cores.map((index) => Math.floor(index / this.#coresPerLane)) : [this.#lanes.length - 1];
  }
}
