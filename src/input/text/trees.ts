// The values that the JSON and YAML parsers produce, and the checks that both parsers make.
import { quoteValue, UserError } from '../../model/errors.ts';
import { LIMITS } from '../../model/limits.ts';

export type Tree = string | boolean | null | Tree[] | TreeMap;

/** A parsed map. The object has no prototype, so that `__proto__` is an ordinary key. */
export interface TreeMap {
  [key: string]: Tree;
}

/** A top-level value of a file. */
export interface TreeDocument {
  readonly root: Tree;
  readonly firstLine: number;
  /** For each list in `root`, the line numbers of its items. */
  readonly itemLines: WeakMap<Tree[], number[]>;
}

export function validateNestingDepth(depth: number, origin: string): void {
  if (depth > LIMITS.nesting)
    throw new UserError(`${origin}: nested too deeply: the limit is ${LIMITS.nesting} levels`);
}

export function setUniqueKey(map: TreeMap, key: string, value: Tree, origin: string): void {
  if (key in map) throw new UserError(`${origin}: the key ${quoteValue(key)} appears twice`);
  map[key] = value;
}
