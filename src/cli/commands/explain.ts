import { explainPrediction } from '../../forecast/explanation.ts';
import { findSlowdowns } from '../../forecast/slowdowns.ts';
import { isFinalStatus } from '../../model/job.ts';
import { getTerminalWidth, printResult } from '../../report/output.ts';
import { formatExplanationFields } from '../../report/queue/explanation-text.ts';
import { formatIncident } from '../../report/summary/incident-text.ts';
import { formatSlowdown } from '../../report/summary/slowdown-text.ts';
import { escapeControlCharacters, formatJobStatus } from '../../report/text/format.ts';
import { KILL_REASON_TEXT, START_REASON_TEXT } from '../../report/text/reason-text.ts';
import { renderLabelledFields } from '../../report/text/table.ts';
import type { Database } from '../../storage/db/database.ts';
import { withHistory } from '../../storage/db/history.ts';
import { listAttemptReasons, listNonPreemptibleAttempts } from '../../storage/read/attempt-reasons.ts';
import { loadIncidents } from '../../storage/read/incidents.ts';
import { findJob, toJobResult } from '../../storage/read/jobs.ts';
import { defineCommand, JSON_OPTION } from '../command-spec.ts';

export default defineCommand({
  summary: 'show why a job failed, or the evidence for its expected runtime',
  description:
    'Show why a job failed, its expected runtime with the evidence for it, and why each attempt was started, killed or not preempted.',
  argument: ['<job>', 'its id or name'],
  options: [JSON_OPTION],
  action: (options, { operands: [reference = ''] }) => withHistory(({ db }) => explainJob(db, reference, options)),
});

function explainJob(db: Database, reference: string, options: { json?: boolean }): Promise<void> {
  const job = findJob(db, reference);
  const explanation = explainPrediction(db, job.id, job.run);
  const nonPreemptibleAttempts = listNonPreemptibleAttempts(db, job.id);
  const reasons = listAttemptReasons(db, job.id);
  const incidents = loadIncidents(db, { jobs: [job.id] }).filter(({ kind }) => kind !== 'spared');
  const [slowdown = null] = findSlowdowns(db, [job]);

  const fields = formatExplanationFields(explanation, isFinalStatus(job.status));
  if (job.cause) fields.unshift(['cause', job.cause], ['output', `bscale logs ${job.id}`]);
  for (const { attempt, startReason, killReason } of reasons) {
    const start = startReason && `started: ${START_REASON_TEXT[startReason]}`;
    const kill = killReason && `killed ${KILL_REASON_TEXT[killReason]}`;
    fields.push([`attempt ${attempt}`, [start, kill].filter(Boolean).join('; ')]);
  }
  for (const { attempt, ...blocker } of nonPreemptibleAttempts)
    fields.push([`attempt ${attempt}`, formatIncident({ kind: 'spared', job: job.id, name: job.name, ...blocker })]);
  if (slowdown) fields.push(['note', formatSlowdown(slowdown)]);
  for (const incident of incidents) fields.push(['note', formatIncident(incident)]);

  const heading = escapeControlCharacters(`Job ${job.id} (${job.name}): ${formatJobStatus(job)}`);
  const json = { job: toJobResult(job), ...explanation, reasons, spared: nonPreemptibleAttempts, incidents, slowdown };
  return printResult(
    options,
    json,
    () => `${heading}\n${renderLabelledFields(fields, getTerminalWidth(process.stdout))}`,
  );
}
