// Events that a job's result does not show, and that are reported to the user.
import type { BlockerReason, PreemptionMethod } from '../../model/attempt.ts';
import type { Database } from '../db/database.ts';
import { PARTICIPANTS } from './results.ts';

/** Why an attempt was not preempted, and by which method. */
export interface Blocker {
  readonly from: PreemptionMethod;
  readonly reason: BlockerReason;
  readonly detail: string | null;
}

type IncidentDetails =
  | ({ readonly kind: 'spared' } & Blocker)
  | { readonly kind: 'failed-after-kill' }
  | { readonly kind: 'failed-after-suspension' }
  | { readonly kind: 'leftovers-ended'; readonly programs: readonly string[] }
  | { readonly kind: 'used-more-cores'; readonly claimed: number; readonly used: number }
  /** `claimed` and `used` are in bytes. */
  | { readonly kind: 'used-more-memory'; readonly claimed: number; readonly used: number };

export type Incident = IncidentDetails & { readonly job: number; readonly name: string };

/** The jobs of a run, or the listed jobs in their latest runs. */
type IncidentScope = { readonly run: number } | { readonly jobs: readonly number[] };

/** The threshold above which usage is an incident: `factor` times the claim, plus `cores` or `bytes`. */
const OVERUSE_THRESHOLD = { factor: 1.5, cores: 0.25, bytes: 64 * 2 ** 20 };
/** The minimum running time for checking CPU usage. In a shorter job, start-up would count as an additional core. */
const MIN_MEASURED_SECONDS = 0.5;

interface AttemptRow {
  readonly job: number;
  readonly name: string;
  readonly reason: BlockerReason | null;
  readonly blockedMethod: PreemptionMethod;
  readonly blockerDetail: string | null;
  readonly killedBeforeFailure: number | null;
  readonly suspendedBeforeFailure: number | null;
  readonly leftovers: string | null;
  readonly cpus: number;
  readonly memory: number;
  /** `coresUsed` and `memoryUsed` are null unless they exceed `OVERUSE_THRESHOLD`. */
  readonly coresUsed: number | null;
  readonly memoryUsed: number | null;
}

const JOBS_BY_ID = 'SELECT id AS job_id, status, run_id FROM jobs WHERE id IN (SELECT value FROM json_each(@jobs))';
const JOBS_OF_RUN = `SELECT job_id, status, @run AS run_id FROM (${PARTICIPANTS})`;

/** Selects the attempts with an incident, except an idle job that kept its core and a kill proved to have no effect. */
const buildIncidentQuery = (jobs: string) => `
  SELECT j.id AS job, j.name, nullif(spared, 'waiting') AS reason, spared_from AS blockedMethod, spared_detail AS blockerDetail, a.leftovers,
    a.cpus, a.memory,
    outcome = 'killed' AND side_effect_free IS NOT 1 AND p.status = 'failed' AS killedBeforeFailure,
    CASE WHEN outcome = 'finished' AND p.status = 'failed'
      THEN (SELECT count(*) > 1 FROM slices WHERE attempt_id = a.id) END AS suspendedBeforeFailure,
    CASE WHEN running_time >= ${MIN_MEASURED_SECONDS}
          AND cpu_seconds / running_time > ${OVERUSE_THRESHOLD.factor} * a.cpus + ${OVERUSE_THRESHOLD.cores}
      THEN cpu_seconds / running_time END AS coresUsed,
    CASE WHEN a.memory > 0 AND peak_rss_bytes > ${OVERUSE_THRESHOLD.factor} * a.memory + ${OVERUSE_THRESHOLD.bytes}
      THEN peak_rss_bytes END AS memoryUsed
  FROM (${jobs}) p JOIN jobs j ON j.id = p.job_id JOIN attempts a ON a.job_id = j.id AND a.run_id = p.run_id
  WHERE killedBeforeFailure OR suspendedBeforeFailure
     OR coalesce(reason, a.leftovers, coresUsed, memoryUsed) IS NOT NULL
  ORDER BY j.id, a.number`;

/** Returns the incidents ordered by job id, with only the latest of each kind per job. */
export function loadIncidents(db: Database, scope: IncidentScope): Incident[] {
  const attempts =
    'run' in scope
      ? db.all<AttemptRow>(buildIncidentQuery(JOBS_OF_RUN), { run: scope.run })
      : db.all<AttemptRow>(buildIncidentQuery(JOBS_BY_ID), { jobs: JSON.stringify(scope.jobs) });
  const incidents = new Map<string, Incident>();
  for (const attempt of attempts) {
    const { job, name } = attempt;
    for (const details of detectIncidents(attempt)) incidents.set(`${job} ${details.kind}`, { job, name, ...details });
  }
  return [...incidents.values()];
}

function* detectIncidents(attempt: AttemptRow): Generator<IncidentDetails> {
  const { reason, leftovers, coresUsed, memoryUsed } = attempt;
  if (reason) yield { kind: 'spared', from: attempt.blockedMethod, reason, detail: attempt.blockerDetail };
  if (attempt.killedBeforeFailure) yield { kind: 'failed-after-kill' };
  if (attempt.suspendedBeforeFailure) yield { kind: 'failed-after-suspension' };
  if (leftovers) yield { kind: 'leftovers-ended', programs: JSON.parse(leftovers) };
  if (coresUsed) yield { kind: 'used-more-cores', claimed: attempt.cpus, used: coresUsed };
  if (memoryUsed) yield { kind: 'used-more-memory', claimed: attempt.memory, used: memoryUsed };
}
