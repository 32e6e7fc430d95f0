import { MinHeap, NOT_IN_HEAP } from './min-heap.ts';

/**
 * A reference to a queued item, for removal without a search. V8 would pretenure an object literal into the old
 * generation once a long queue of them had survived, so this is a class.
 */
export class HeapHandle<T> {
  readonly key: number;
  readonly tieBreaker: number;
  /** The queued item, or undefined once the item is removed. */
  item: T | undefined;
  heapIndex = NOT_IN_HEAP;

  constructor(key: number, tieBreaker: number, item: T) {
    this.key = key;
    this.tieBreaker = tieBreaker;
    this.item = item;
  }
}

const precedes = (a: HeapHandle<unknown>, b: HeapHandle<unknown>): boolean =>
  a.key === b.key ? a.tieBreaker < b.tieBreaker : a.key < b.key;

function setHeapIndex(handle: HeapHandle<unknown>, index: number): void {
  handle.heapIndex = index;
}

const MAX_EXTRA_TOMBSTONES = 32;

/**
 * A min-priority queue ordered by `key`, then `tieBreaker`. Schedulers push items in nearly ascending order, so those
 * are appended to a sorted array in constant time, and only the rest go to a `MinHeap`.
 */
export class PriorityQueue<T extends NonNullable<unknown>> {
  size = 0;
  /** The handles in ascending order. Removed items stay as tombstones until they outnumber the queued items. */
  #sorted: HeapHandle<T>[] = [];
  /** The index of the first handle in `#sorted` that is not a tombstone. */
  #sortedStart = 0;
  #heap: MinHeap<HeapHandle<T>> | undefined;
  #first: HeapHandle<T> | undefined;

  /** The lowest key, or `Infinity` if the queue is empty. */
  get firstKey(): number {
    return this.#first === undefined ? Infinity : this.#first.key;
  }

  push(item: T, key: number, tieBreaker = 0): HeapHandle<T> {
    const handle = new HeapHandle(key, tieBreaker, item);
    const sorted = this.#sorted;
    this.size++;
    if (this.#sortedStart === sorted.length || !precedes(handle, sorted[sorted.length - 1] as HeapHandle<T>)) {
      sorted.push(handle);
    } else {
      this.#heap ??= new MinHeap<HeapHandle<T>>(setHeapIndex);
      this.#heap.set(NOT_IN_HEAP, handle, key, tieBreaker);
    }
    if (this.#first === undefined || precedes(handle, this.#first)) this.#first = handle;
    return handle;
  }

  peek(): HeapHandle<T> | undefined {
    return this.#first;
  }

  pop(): T | undefined {
    const item = this.#first?.item;
    this.remove(this.#first);
    return item;
  }

  /** Pops the first item only if its key is at most `limit`. */
  popUpTo(limit: number): T | undefined {
    return this.#first !== undefined && this.#first.key <= limit ? this.pop() : undefined;
  }

  /** Removes the item of `handle`. Does nothing if the item is already removed. */
  remove(handle: HeapHandle<T> | undefined): void {
    if (handle?.item === undefined) return;
    handle.item = undefined;
    this.size--;
    this.#heap?.remove(handle.heapIndex);
    if (this.#sorted.length > 2 * this.size + MAX_EXTRA_TOMBSTONES) {
      this.#sorted = this.#sorted.filter(({ item }) => item !== undefined);
      this.#sortedStart = 0;
    }
    let sortedHead = this.#sorted[this.#sortedStart];
    while (sortedHead && sortedHead.item === undefined) sortedHead = this.#sorted[++this.#sortedStart];
    const heapHead = this.#heap?.peek();
    this.#first = heapHead && (!sortedHead || precedes(heapHead, sortedHead)) ? heapHead : sortedHead;
  }
}
