import { addInputSizes } from '../../input/jobs/input-sizes.ts';
import { validateBatch } from '../../model/batch.ts';
import { toClaims } from '../../model/claims.ts';
import { type JobSpec, type Submission, toJobRecord } from '../../model/job.ts';
import type { Home } from '../../storage/db/home.ts';
import type { RouteResponse } from '../protocol.ts';
import { requestOrStartDaemon } from './requests.ts';

/** Validates `jobs` before a daemon is started. Only the daemon can check that their dependencies exist. */
export const validateSubmission = (jobs: readonly JobSpec[]) => void validateBatch(jobs, () => 0);

/** Adds `jobs` to the daemon's queue, at its front if `first` is set. Starts a daemon if none is running. */
export function submitJobs(
  home: Home,
  jobs: readonly JobSpec[],
  context: Omit<Submission, 'jobs'>,
  first?: boolean,
): Promise<RouteResponse<'POST jobs'>> {
  validateSubmission(jobs);
  // Origins appear only in errors about dependencies and claims, so they are omitted if the jobs have neither.
  const needsOrigins = jobs.some((job) => job.after?.length || job.afterAny?.length || toClaims(job));
  const origins = needsOrigins ? jobs.map((job) => job.origin ?? '') : undefined;
  const records = addInputSizes(jobs, context.cwd).map(toJobRecord);
  return requestOrStartDaemon(home, 'POST jobs', { jobs: records, origins, first, ...context });
}
