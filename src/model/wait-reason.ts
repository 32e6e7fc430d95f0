import type { ThrottleReason } from './claims.ts';

/** The first reason why an unfinished job is not running. By default, `Time` is a UTC timestamp in ISO 8601. */
export type WaitReason<Time = string> =
  | { readonly reason: 'hold' | 'pause' | ThrottleReason }
  | { readonly reason: 'job'; readonly id: number; readonly name: string }
  | { readonly reason: 'time' | 'retry'; readonly at: Time }
  /** With `tooLarge`, the claim exceeds the pool's capacity, so it cannot be satisfied even when other jobs end. */
  | (ResourceShortage & { readonly tooLarge?: true });

export type ResourceShortage =
  { readonly reason: 'resource'; readonly name: string } | { readonly reason: 'memory' | 'core' };

/** Job ids by wait reason. Grouping keeps the result small for a long queue, whose jobs share a few reasons. */
export type WaitReasonGroups = { readonly waitReason: WaitReason; readonly ids: number[] }[];

const MAX_DATE_MS = 8.64e15;

/** Returns the ISO 8601 time that lies `seconds` in the future. */
export const formatDueTime = (seconds: number): string =>
  new Date(Math.min(MAX_DATE_MS, Date.now() + seconds * 1000)).toISOString();
