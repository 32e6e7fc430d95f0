import { isAlias, isMap, isScalar, isSeq, Lexer, LineCounter, type Node, parseAllDocuments, type YAMLMap } from 'yaml';
import { quoteValue, UserError } from '../../model/errors.ts';
import { LIMITS } from '../../model/limits.ts';
import { HEAP_BYTES_PER, validateHeapUsage } from '../../util/heap-limit.ts';
import { createTooLargeError, type Source } from './source.ts';
import { setUniqueKey, type Tree, type TreeDocument, type TreeMap, validateNestingDepth } from './trees.ts';

/**
 * Parses YAML into one tree per document. Every scalar is a string, so `command: true` and `name: 007` are not
 * converted. Aliases and merge keys are resolved here, not by the library, to enforce `LIMITS.aliasedValues` exactly.
 */
export function parseYamlTrees({ name, text }: Source): TreeDocument[] {
  if (text.length > LIMITS.yamlBytes)
    throw createTooLargeError(name, 'for YAML (use JSON Lines or CSV)', LIMITS.yamlBytes);
  const deepNestingIndex = text.search(/[[{]{200}|(- ){200}/);
  if (deepNestingIndex >= 0)
    validateNestingDepth(Infinity, `${name}:${text.slice(0, deepNestingIndex).split('\n').length}`);
  const tokenCount = new Lexer().lex(text).reduce((count) => count + 1, 0);
  validateHeapUsage(tokenCount * HEAP_BYTES_PER.yamlToken, name);

  const lineCounter = new LineCounter();
  const getLine = (node: unknown) => lineCounter.linePos((node as Node | null)?.range?.[0] ?? 0).line;
  const getOrigin = (node: unknown) => `${name}:${getLine(node)}`;
  const itemLines: TreeDocument['itemLines'] = new WeakMap();
  const anchors = new Map<string, { tree: Tree; valueCount: number }>();
  let [valueCount, aliasedValueCount] = [0, 0];

  function buildTree(node: unknown, depth: number): Tree {
    if (isAlias(node)) return resolveAlias(node.source, getOrigin(node));
    if (!isScalar(node) && !isSeq(node) && !isMap(node)) return null;
    const initialValueCount = valueCount++;
    let tree: Tree;
    if (isScalar(node)) {
      // In `command: ! grep x` or `&& make`, YAML would silently drop the first word.
      if (node.tag === '!' || node.anchor === '&') throw new UserError(`${getOrigin(node)}: put this text in quotes`);
      tree = node.type === 'PLAIN' && /^(~|null|)$/i.test(String(node.value)) ? null : String(node.value);
    } else {
      validateNestingDepth(depth, getOrigin(node));
      tree = isMap(node) ? buildMap(node, depth) : node.items.map((item) => buildTree(item, depth + 1));
      if (Array.isArray(tree)) itemLines.set(tree, node.items.map(getLine));
    }
    if (node.anchor) anchors.set(node.anchor, { tree, valueCount: valueCount - initialValueCount });
    return tree;
  }

  function buildMap({ items }: YAMLMap, depth: number): TreeMap {
    const [mergedEntries, ownEntries]: [TreeMap, TreeMap] = [Object.create(null), Object.create(null)];
    for (const { key, value } of items) {
      const origin = getOrigin(key);
      if (!isScalar(key)) throw new UserError(`${origin}: expected a plain key: put text with braces in quotes`);
      const tree = buildTree(value, depth + 1);
      if (key.value !== '<<') {
        setUniqueKey(ownEntries, String(key.value), tree, origin);
        continue;
      }
      for (const source of [tree].flat().reverse()) {
        if (!source || typeof source !== 'object' || Array.isArray(source))
          throw new UserError(`${origin}: << merges only maps`);
        Object.assign(mergedEntries, source);
      }
    }
    return Object.assign(mergedEntries, ownEntries);
  }

  function resolveAlias(anchor: string, origin: string): Tree {
    const target = anchors.get(anchor);
    if (!target) throw new UserError(`${origin}: the alias ${quoteValue(anchor)} has no anchor before it`);
    valueCount += target.valueCount;
    aliasedValueCount += target.valueCount;
    if (aliasedValueCount > LIMITS.aliasedValues)
      throw new UserError(`${origin}: aliases expand too far: the limit is ${LIMITS.aliasedValues} values`);
    return target.tree;
  }

  const options = { schema: 'failsafe', lineCounter, uniqueKeys: false, prettyErrors: false };
  return parseAllDocuments(text, options).map(({ contents, errors, warnings }) => {
    const [error] = [...errors, ...warnings];
    if (error?.code === 'RESOURCE_EXHAUSTION') validateNestingDepth(Infinity, name);
    if (error)
      throw new UserError(`${name}:${lineCounter.linePos(error.pos[0]).line}: not valid YAML: ${error.message}`);
    return { root: buildTree(contents, 1), firstLine: getLine(contents), itemLines };
  });
}
