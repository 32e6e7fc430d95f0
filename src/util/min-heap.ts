/** The index of an item that is not in the heap. */
export const NOT_IN_HEAP = -1;

/** The number of children per node. A wider heap is shallower, so an update moves fewer nodes. */
const ARITY = 4;
const MIN_CAPACITY = 32;
/** The number of array elements per node: its key, its tie-breaker and the index of its item. */
const NODE_SIZE = 3;

/**
 * A min-heap ordered by key, then tie-breaker. An update moves only nodes in typed arrays, so it allocates nothing and
 * accesses no item, which would be a CPU cache miss. Use `PriorityQueue` unless keys change while items are queued.
 */
export class MinHeap<T> {
  /** The items, in no particular order. */
  #items: T[] = [];
  /** For each item, the position of its node in the heap. */
  #positions = new Int32Array(0);
  #nodes = new Float64Array(0);
  readonly #onMove: (item: T, index: number) => void;

  /** `onMove` receives each item's new index, which `set` and `remove` take. */
  constructor(onMove: (item: T, index: number) => void) {
    this.#onMove = onMove;
  }

  get size(): number {
    return this.#items.length;
  }

  /** The key of the minimum item. The heap must not be empty. */
  get firstKey(): number {
    return this.#getKey(0);
  }

  /** The tie-breaker of the minimum item. The heap must not be empty. */
  get firstTieBreaker(): number {
    return this.#getTieBreaker(0);
  }

  /** Returns the minimum item. */
  peek(): T | undefined {
    return this.size === 0 ? undefined : this.#items[this.#getItemIndex(0)];
  }

  /** Updates the item at `currentIndex`, or adds the item if `currentIndex` is `NOT_IN_HEAP`. */
  set(currentIndex: number, item: T, key: number, tieBreaker: number): void {
    if (currentIndex !== NOT_IN_HEAP) {
      this.#siftNode(this.#positions[currentIndex] as number, key, tieBreaker, currentIndex);
      return;
    }
    if (this.size === this.#positions.length) this.#resizeArrays();
    const index = this.#items.push(item) - 1;
    this.#onMove(item, index);
    this.#siftNode(index, key, tieBreaker, index);
  }

  /** Removes the item at `index`. The last node takes its node's position, and the last item takes its index. */
  remove(index: number): void {
    if (index === NOT_IN_HEAP) return;
    this.#onMove(this.#items[index] as T, NOT_IN_HEAP);
    const lastItem = this.#items.pop() as T;
    const last = this.size;
    const position = this.#positions[index] as number;
    if (position < last)
      this.#siftNode(position, this.#getKey(last), this.#getTieBreaker(last), this.#getItemIndex(last));
    if (index < last) {
      this.#items[index] = lastItem;
      this.#linkItem(this.#positions[last] as number, index);
      this.#onMove(lastItem, index);
    }
    // A whole batch may pass through many heaps in turn, so unused capacity is released.
    if (3 * this.size + 2 * MIN_CAPACITY < this.#positions.length) this.#resizeArrays();
  }

  #resizeArrays(): void {
    const capacity = Math.ceil(1.5 * this.size) + MIN_CAPACITY;
    this.#items = this.#items.slice();
    const positions = new Int32Array(capacity);
    const nodes = new Float64Array(NODE_SIZE * capacity);
    positions.set(this.#positions.subarray(0, this.size));
    nodes.set(this.#nodes.subarray(0, NODE_SIZE * this.size));
    this.#positions = positions;
    this.#nodes = nodes;
  }

  /** Overwrites the node at `start`, and moves the new node up or down until the heap is ordered. */
  #siftNode(start: number, key: number, tieBreaker: number, itemIndex: number): void {
    let position = start;
    while (position > 0) {
      const parent = Math.floor((position - 1) / ARITY);
      if (this.#compareNode(parent, key, tieBreaker) <= 0) break;
      this.#moveNode(parent, position);
      position = parent;
    }
    while (position >= start && ARITY * position + 1 < this.size) {
      const child = this.#findMinChild(position);
      if (this.#compareNode(child, key, tieBreaker) >= 0) break;
      this.#moveNode(child, position);
      position = child;
    }
    this.#storeNode(position, key, tieBreaker, itemIndex);
  }

  #findMinChild(parent: number): number {
    let min = ARITY * parent + 1;
    const end = Math.min(min + ARITY, this.size);
    for (let child = min + 1; child < end; child++)
      if (this.#compareNode(child, this.#getKey(min), this.#getTieBreaker(min)) < 0) min = child;
    return min;
  }

  /** Returns a negative number if the node at `position` sorts before (`key`, `tieBreaker`). */
  #compareNode(position: number, key: number, tieBreaker: number): number {
    // Equal infinite keys subtract to NaN, which is falsy like 0.
    return this.#getKey(position) - key || this.#getTieBreaker(position) - tieBreaker;
  }

  #moveNode(from: number, to: number): void {
    this.#storeNode(to, this.#getKey(from), this.#getTieBreaker(from), this.#getItemIndex(from));
  }

  #storeNode(position: number, key: number, tieBreaker: number, itemIndex: number): void {
    this.#nodes[NODE_SIZE * position] = key;
    this.#nodes[NODE_SIZE * position + 1] = tieBreaker;
    this.#linkItem(position, itemIndex);
  }

  #linkItem(position: number, itemIndex: number): void {
    this.#nodes[NODE_SIZE * position + 2] = itemIndex;
    this.#positions[itemIndex] = position;
  }

  #getKey(position: number): number {
    return this.#nodes[NODE_SIZE * position] as number;
  }

  #getTieBreaker(position: number): number {
    return this.#nodes[NODE_SIZE * position + 1] as number;
  }

  #getItemIndex(position: number): number {
    return (this.#nodes[NODE_SIZE * position + 2] as number) | 0;
  }
}
