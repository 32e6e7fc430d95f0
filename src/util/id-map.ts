const PAGE_SIZE = 128;

interface Page<T> {
  readonly values: (T | undefined)[];
  count: number;
}

/**
 * A map for sequential integer ids, stored in arrays of `PAGE_SIZE` entries. With a million entries, a `Map` spends
 * more time rehashing than a simulation spends scheduling.
 */
export class IdMap<T> {
  readonly #pages = new Map<number, Page<T>>();
  #size = 0;

  get size(): number {
    return this.#size;
  }

  get(id: number): T | undefined {
    return this.#pages.get(getPageNumber(id))?.values[id % PAGE_SIZE];
  }

  /** Stores `value` under `id`, which must not be in the map. */
  add(id: number, value: T): void {
    let page = this.#pages.get(getPageNumber(id));
    if (!page) {
      page = { values: new Array(PAGE_SIZE), count: 0 };
      this.#pages.set(getPageNumber(id), page);
    }
    page.values[id % PAGE_SIZE] = value;
    page.count++;
    this.#size++;
  }

  delete(id: number): void {
    const page = this.#pages.get(getPageNumber(id));
    if (page?.values[id % PAGE_SIZE] === undefined) return;
    page.values[id % PAGE_SIZE] = undefined;
    this.#size--;
    if (--page.count === 0) this.#pages.delete(getPageNumber(id));
  }

  /** Returns the values by ascending id. A generator would be several times slower. */
  values(): T[] {
    const values: T[] = [];
    for (const pageNumber of [...this.#pages.keys()].sort((a, b) => a - b)) {
      for (const value of this.#pages.get(pageNumber)?.values ?? []) if (value !== undefined) values.push(value);
    }
    return values;
  }
}

const getPageNumber = (id: number): number => Math.floor(id / PAGE_SIZE);
