/** Returns the result of `operation`, or undefined if it throws. */
export function tryCall<T>(operation: () => T): T | undefined {
  try {
    return operation();
  } catch {
    return undefined;
  }
}
