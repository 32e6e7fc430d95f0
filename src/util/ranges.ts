/** Groups integers into inclusive ranges: 5, 1, 2, 3 give [1, 3] and [5, 5]. */
export function toConsecutiveRanges(numbers: readonly number[]): [first: number, last: number][] {
  const ranges: [number, number][] = [];
  for (const number of numbers.toSorted((a, b) => a - b)) {
    const lastRange = ranges.at(-1);
    if (lastRange && number <= lastRange[1] + 1) lastRange[1] = number;
    else ranges.push([number, number]);
  }
  return ranges;
}

/** Formats `ids` as `1-3, 5, 6, 9`. */
export const formatIdRanges = (ids: readonly number[]): string =>
  toConsecutiveRanges(ids)
    .map(([first, last]) => (first === last ? first : `${first}${last === first + 1 ? ', ' : '-'}${last}`))
    .join(', ');
