import type { BatchForecast } from '../../forecast/dry-run.ts';
import { formatLongPrediction } from '../text/approximate-time.ts';
import { formatBytes } from '../text/format.ts';

export const formatBatchForecast = ({ finish, memory }: BatchForecast): string =>
  `Expected makespan: ${formatLongPrediction(finish)}${memory === null ? '' : `; peak memory ${formatBytes(memory)}`}.`;
