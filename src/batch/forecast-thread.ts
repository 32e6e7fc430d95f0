// Worker thread that forecasts a batch's finish time for the live view, so that budget enforcement never waits for it.

import { forecastRun } from '../forecast/run-forecast.ts';
import { findRunningSlowdowns } from '../forecast/slowdowns.ts';
import { closeThreadHistory, getThreadHistory } from '../storage/db/thread-connection.ts';
import { listNextJobIds } from '../storage/read/jobs.ts';
import { findRun } from '../storage/read/runs.ts';
import { exposeMethods } from '../util/worker-rpc.ts';

/** The maximum number of jobs that get a finish time: enough for all that may start before the next forecast. */
const MAX_FORECAST_JOBS = 500;

const CALLS = {
  computeForecast(run: number, now: number) {
    const { db } = getThreadHistory();
    return db.read(() => {
      const forecast = forecastRun(db, findRun(db, run), now);
      return {
        batch: forecast.batch,
        jobs: new Map(listNextJobIds(db, run, MAX_FORECAST_JOBS).map((id) => [id, forecast.getFinishTime(id)])),
        slowdowns: findRunningSlowdowns(db, run, now),
      };
    });
  },
};

export type ForecastCalls = typeof CALLS;

exposeMethods(CALLS, closeThreadHistory);
