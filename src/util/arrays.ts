/** Returns `items[index]`, and throws if `index` is out of range. */
export function getAt<T>(items: ArrayLike<T>, index: number): T {
  const item = items[index];
  if (item === undefined) throw new RangeError(`no element at index ${index} of ${items.length}`);
  return item;
}

export function sumBy<T>(items: Iterable<T>, getValue: (item: T) => number): number {
  let sum = 0;
  for (const item of items) sum += getValue(item);
  return sum;
}

/** Returns the largest of `initial` and the items' values. A long spread into `Math.max` would overflow the stack. */
export function findMax<T>(items: Iterable<T>, getValue: (item: T) => number, initial = 0): number {
  let max = initial;
  for (const item of items) max = Math.max(max, getValue(item));
  return max;
}

export function findMin<T>(items: Iterable<T>, getValue: (item: T) => number): number {
  return -findMax(items, (item) => -getValue(item), -Infinity);
}

/** Returns the indexes of `items`, sorted by ascending key and then by index. */
export function sortIndexesBy<T>(items: readonly T[], getKey: (item: T, index: number) => number): number[] {
  const keys = new Float64Array(items.map(getKey));
  return items.map((_, index) => index).sort((a, b) => (keys[a] ?? 0) - (keys[b] ?? 0));
}

/** Splits `items` into consecutive chunks of at most `size` elements. */
export function splitIntoChunks<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, index) =>
    items.slice(index * size, (index + 1) * size),
  );
}
