import { setTimeout as sleep } from 'node:timers/promises';

/** Polls `condition` and returns its first truthy value. `timeoutSeconds` only detects hangs. */
export async function waitUntil(condition, description = String(condition), timeoutSeconds = 45) {
  for (const deadline = performance.now() + timeoutSeconds * 1000; performance.now() < deadline; await sleep(20)) {
    const value = await condition();
    if (value) return value;
  }
  throw new Error(`timed out waiting for ${description}`);
}
