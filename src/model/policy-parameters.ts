// The values of `--parameter`, which bscale passes to a custom policy without interpreting them.
import { isNonArrayObject, mergeMaps, type ValueKind } from './values.ts';

export type ParameterValue = number | string | boolean;
export type ParameterValues = Readonly<Record<string, ParameterValue>>;
/** Several values per name, of which `compare` simulates every combination. */
export type ParameterLists = Readonly<Record<string, readonly ParameterValue[]>>;

const NAME = /^[a-z][\w-]*$/i;
/** Matches a valid text value. A comma separates values, and `#` starts a comment in the config file. */
const TEXT_VALUE = /^[^,#\p{C}]+$/u;
const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

const isParameterValue = (value: unknown) =>
  typeof value === 'string' ? TEXT_VALUE.test(value) : typeof value === 'boolean' || Number.isFinite(value);

const parseParameterValue = (text: string): ParameterValue =>
  DECIMAL.test(text) ? Number(text) : text === 'true' || (text !== 'false' && text);

function validateLists(input: unknown): ParameterLists | undefined {
  if (!isNonArrayObject(input)) return undefined;
  const entries = Object.entries(input).map(([name, values]) => [name, [...new Set([values].flat())]] as const);
  const isValid = entries.every(
    ([name, values]) => NAME.test(name) && values.length > 0 && values.every(isParameterValue),
  );
  return isValid ? Object.fromEntries(entries) : undefined;
}

/** Parses `a=1,2,b=x` as `{ a: [1, 2], b: ['x'] }`. */
function parseLists(text: string): ParameterLists | undefined {
  const entries = text.split(/,(?=[^,]*=)/).map((assignment) => {
    const [, name = '', values = ''] = /^([^=]*)=(.*)$/.exec(assignment) ?? [];
    return [name.trim(), values.split(',').map((value) => parseParameterValue(value.trim()))];
  });
  return validateLists(Object.fromEntries(entries));
}

/** Returns every combination of one value per name. */
export const listParameterCombinations = (lists: ParameterLists): ParameterValues[] =>
  Object.entries(lists).reduce<ParameterValues[]>(
    (combinations, [name, values]) =>
      combinations.flatMap((others) => values.map((value) => ({ ...others, [name]: value }))),
    [{}],
  );

const requireSingleValues = (lists: ParameterLists | undefined) =>
  lists && Object.values(lists).every((values) => values.length === 1)
    ? listParameterCombinations(lists)[0]
    : undefined;

export const PARAMETER_LISTS: ValueKind<ParameterLists> = {
  expected: 'NAME=VALUE,VALUE…, where a value is a number, true, false, or text without "#"',
  read: parseLists,
  validate: validateLists,
  merge: mergeMaps,
};

export const PARAMETERS: ValueKind<ParameterValues> = {
  expected: 'NAME=VALUE, where the value is a number, true, false, or text without "," and "#"',
  read: (text) => requireSingleValues(parseLists(text)),
  validate: (input) => requireSingleValues(validateLists(input)),
  merge: mergeMaps,
};

/** Formats `parameters` as text that `PARAMETERS.read` parses. */
export const formatParameters = (parameters: ParameterValues): string =>
  Object.entries(parameters)
    .map((pair) => pair.join('='))
    .join(',');
