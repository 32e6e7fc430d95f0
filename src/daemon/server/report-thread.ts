// A read-only thread for large queries, so that a long listing delays no commit.
import { getPriority, setPriority } from 'node:os';
import type { WaitReasonGroups } from '../../model/wait-reason.ts';
import { streamQueue } from '../../report/queue/queue-listing.ts';
import { loadRunReport } from '../../report/summary/run-report.ts';
import { closeThreadHistory, readWithRetry } from '../../storage/db/thread-connection.ts';
import { findRun } from '../../storage/read/runs.ts';
import type { RunCost } from '../../storage/write/runs.ts';
import { encodeJsonWithJobs } from '../../util/json.ts';
import { exposeMethods } from '../../util/worker-rpc.ts';

const REPORT_CALLS = {
  listJobs: (waitReasons: WaitReasonGroups) =>
    readWithRetry((db) => encodeJsonWithJobs(streamQueue(db, {}, { waitReasons }))),

  computeRunCost: (run: number) =>
    readWithRetry((db): RunCost => {
      const { weightedCompletion, optimum } = loadRunReport(db, findRun(db, run)).summary;
      return { weightedCompletion, optimum: { lower: optimum.lower, upper: optimum.upper } };
    }),
};

export type ReportCalls = typeof REPORT_CALLS;

// On a busy CPU, the thread that enforces budgets must run first. Only Linux has per-thread priorities.
if (process.platform === 'linux') setPriority(Math.min(19, getPriority() + 10));

exposeMethods(REPORT_CALLS, closeThreadHistory);
