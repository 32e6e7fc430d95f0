import { createScanner, printParseErrorCode, visit } from 'jsonc-parser';
import { UserError } from '../../model/errors.ts';
import { validateRowCount } from './rows.ts';
import type { Source } from './source.ts';
import { setUniqueKey, type Tree, type TreeDocument, type TreeMap, validateNestingDepth } from './trees.ts';

/** Parses JSON or JSON Lines into one tree per top-level value. Comments and trailing commas are allowed. */
export function* parseJsonTrees(source: Source, maxItems: number): Generator<TreeDocument> {
  validateRowCount(source, maxItems, () => splitTopLevelValues(source.text));
  for (const { json, firstLine } of splitTopLevelValues(source.text))
    yield parseTree(source.name, json, firstLine, maxItems);
}

function* splitTopLevelValues(text: string): Generator<{ json: string; firstLine: number }> {
  const scanner = createScanner(text, true);
  let depth = 0;
  let start = 0;
  let firstLine = 1;
  for (scanner.scan(); scanner.getTokenOffset() < text.length; scanner.scan()) {
    const offset = scanner.getTokenOffset();
    if (depth === 0) [start, firstLine] = [offset, scanner.getTokenStartLine() + 1];
    const token = text[offset];
    if (token === '{' || token === '[') depth++;
    if (token === '}' || token === ']') depth--;
    // A value that is nested too deeply is yielded immediately, for the parser to reject.
    if (depth <= 0 || depth > 1000) yield { json: text.slice(start, scanner.getPosition()), firstLine };
  }
  if (depth > 0) yield { json: text.slice(start), firstLine };
}

/** Parses one JSON value. Numbers keep their source text, so that an argument such as 1.10 is unchanged. */
function parseTree(name: string, json: string, firstLine: number, maxItems: number): TreeDocument {
  const itemLines: TreeDocument['itemLines'] = new WeakMap();
  const rootValues: Tree[] = [];
  const containerStack: (Tree[] | TreeMap)[] = [];
  let key = '';
  const addValue = (value: Tree, line: number) => {
    const parent = containerStack.at(-1) ?? rootValues;
    if (!Array.isArray(parent)) return setUniqueKey(parent, key, value, `${name}:${firstLine + line}`);
    if (parent.push(value) > maxItems) throw new UserError(`${name}: too many jobs: the limit is ${maxItems}`);
    itemLines.getOrInsertComputed(parent, () => []).push(firstLine + line);
  };
  const beginContainer = (value: Tree[] | TreeMap, line: number) => {
    addValue(value, line);
    validateNestingDepth(containerStack.push(value), `${name}:${firstLine + line}`);
  };

  visit(
    json,
    {
      onObjectBegin: (_offset, _length, line) => beginContainer(Object.create(null), line),
      onArrayBegin: (_offset, _length, line) => beginContainer([], line),
      onObjectEnd: () => void containerStack.pop(),
      onArrayEnd: () => void containerStack.pop(),
      onObjectProperty(property) {
        key = property;
      },
      onLiteralValue: (value, offset, length, line) =>
        addValue(typeof value === 'number' ? json.slice(offset, offset + length) : value, line),
      onError(code, _offset, _length, line) {
        const cause = printParseErrorCode(code).replace(/\B[A-Z]/g, ' $&');
        throw new UserError(`${name}:${firstLine + line}: not valid JSON: ${cause.toLowerCase()}`);
      },
    },
    { allowTrailingComma: true },
  );
  return { root: rootValues[0] ?? null, firstLine, itemLines };
}
