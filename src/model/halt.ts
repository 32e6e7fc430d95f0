// `--halt`: the condition that aborts a batch, as in GNU parallel, or pauses the queue.

import { type FinalStatus, isCompletedStatus, isFailure } from './job.ts';
import type { ValueKind } from './values.ts';

export interface HaltRule {
  /** `now` terminates the running jobs, and `soon` waits for them. */
  readonly when: 'now' | 'soon';
  readonly counts: keyof typeof STATUS_PREDICATES;
  /** A number of jobs, or a percentage of the batch. */
  readonly limit: number;
  readonly isPercentage: boolean;
}

const STATUS_PREDICATES = {
  fail: isFailure,
  success: (status: FinalStatus) => status === 'succeeded',
  done: isCompletedStatus,
};

const SHORTHANDS: Record<string, string> = {
  0: 'never',
  1: 'soon,fail=1',
  2: 'now,fail=1',
  '-1': 'soon,success=1',
  '-2': 'now,success=1',
  soon: 'soon,fail=1',
  now: 'now,fail=1',
};

export const HALT_RULE: ValueKind<HaltRule | 'never'> = {
  expected: 'now or soon, a comma, and fail=N, success=N or done=N, as in now,fail=1 or soon,fail=10%',
  suggestions: ['now,fail=1', 'soon,fail=1', 'now,success=1', 'never'],
  read(text) {
    const rule = Object.hasOwn(SHORTHANDS, text) ? SHORTHANDS[text] : text.replace(/^[\d.]+%$/, 'soon,fail=$&');
    if (rule === 'never') return rule;
    const [, when, counts, amount, percent] =
      /^(now|soon),(fail|success|done)=(\d+|\d*\.\d+(?=%))(%?)$/.exec(rule ?? '') ?? [];
    const limit = Number(amount);
    if (!(limit > 0) || (percent && limit > 100)) return undefined;
    return { when, counts, limit, isPercentage: percent === '%' } as HaltRule;
  },
};

const readQueueRule = (text: unknown) => {
  const rule = typeof text === 'string' ? HALT_RULE.read(text) : undefined;
  return rule === 'never' || rule?.isPercentage === false ? String(text) : undefined;
};

/** The value kind of the queue's halt rule. Percentages are invalid, because a queue has no total job count. */
export const QUEUE_HALT_RULE: ValueKind<string> = {
  expected: 'never, or now or soon, a comma, and fail=N, success=N or done=N, as in soon,fail=1',
  suggestions: HALT_RULE.suggestions,
  read: readQueueRule,
  validate: readQueueRule,
};

export function createQueueHaltCounter(ruleText = 'never'): HaltCounter | undefined {
  const rule = HALT_RULE.read(ruleText);
  return typeof rule === 'object' ? new HaltCounter(rule, 0) : undefined;
}

/** Counts the finished jobs that match a `HaltRule`. */
export class HaltCounter {
  matchCount = 0;
  readonly #limit: number;
  readonly rule: HaltRule;

  constructor(rule: HaltRule, jobCount: number) {
    this.rule = rule;
    this.#limit = rule.isPercentage ? Math.ceil((rule.limit * jobCount) / 100) : rule.limit;
  }

  /** Counts a job's final `status`. Returns true exactly once, when the count reaches the limit. */
  recordStatus(status: FinalStatus): boolean {
    return STATUS_PREDICATES[this.rule.counts](status) && ++this.matchCount === this.#limit;
  }
}
