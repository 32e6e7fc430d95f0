/** An error that the user can fix. The error is printed as one message, without a stack trace. */
export class UserError extends Error {
  override readonly name = 'UserError';
}

const MAX_QUOTE_LENGTH = 80;

/** Formats `value` for an error message: quoted, escaped and truncated. */
export function quoteValue(value: unknown): string {
  const text = value === undefined ? 'nothing' : typeof value === 'number' ? String(value) : stringifyOrDescribe(value);
  return text.length > MAX_QUOTE_LENGTH ? `${text.slice(0, MAX_QUOTE_LENGTH)}…` : text;
}

/**
 * Serializes `value` as JSON, or describes a value that JSON cannot represent: a function, a symbol, a bigint or a
 * cyclic object.
 */
function stringifyOrDescribe(value: unknown): string {
  const description = typeof value === 'object' ? 'an object' : `a ${typeof value}`;
  // Only the start of `value` is serialized, because YAML aliases may expand it to gigabytes.
  let itemCount = 0;
  const truncateItem = (_key: string, item: unknown) => {
    if (++itemCount > MAX_QUOTE_LENGTH) return undefined;
    return typeof item === 'string' ? item.slice(0, MAX_QUOTE_LENGTH) : item;
  };
  try {
    return JSON.stringify(value, truncateItem) ?? description;
  } catch {
    return description;
  }
}

export function createValueError(location: string, expected: string, actual: unknown): UserError {
  return new UserError(`${location}: expected ${expected}, got ${quoteValue(actual)}`);
}

export function getErrorCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

export function getErrorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
