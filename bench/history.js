import { appendRuns } from './large-history.js';
import { computeMedian, hasPeer, measureUsage, printMetric } from './measure.js';

const JOB_COUNTS = { small: 20_000, large: 200_000 };
const QUEUED_JOB_COUNT = 100_000;
const EXPORT_QUERY = "'SELECT * FROM jobs'";

/** Measures the commands that read or prune a large history. Every ratio is of CPU time. */
export async function benchmarkHistory(sandbox) {
  const measure = (home, args) => measureUsage(sandbox, `BSCALE_HOME=${home} bscale ${args}`);
  for (const [home, jobCount] of Object.entries(JOB_COUNTS)) {
    await measure(home, 'run true ::: a');
    appendRuns(sandbox.resolvePath(home), 1, jobCount);
  }
  const scalingLabel = `${JOB_COUNTS.large} jobs ÷ ${JOB_COUNTS.small}`;

  for (const args of ['history', 'history --failed', 'history --jobs']) {
    const ratios = [];
    while (ratios.length < 5)
      ratios.push((await measure('large', args)).seconds / (await measure('small', args)).seconds);
    printMetric(`${args}, ${scalingLabel}`, computeMedian(ratios), '×', { max: 1.5 });
  }

  const csv = await measure('large', `sql --csv ${EXPORT_QUERY}`);
  printMetric(`sql --csv, ${JOB_COUNTS.large} jobs`, csv.seconds, 's');
  printMetric('  peak memory', csv.megabytes, 'MB', { max: 200 });
  if (await hasPeer(sandbox, 'sqlite3', 'Debian: sqlite3')) {
    const shell = await measureUsage(sandbox, `sqlite3 -csv large/history.db ${EXPORT_QUERY}`);
    printMetric('  ÷ the sqlite3 shell', csv.seconds / shell.seconds, '×', { max: 2 });
  }

  const [report, page] = [await measure('large', 'report'), await measure('large', 'report --html report.html')];
  printMetric(`report --html, ${JOB_COUNTS.large} jobs`, page.seconds, 's');
  printMetric('  peak memory', page.megabytes, 'MB');
  printMetric('  ÷ report', page.seconds / report.seconds, '×', { max: 2 });

  const [small, large] = [await measure('small', 'prune --keep 0'), await measure('large', 'prune --keep 0')];
  printMetric(`prune, ${JOB_COUNTS.large} jobs`, large.seconds, 's');
  printMetric(`  ${scalingLabel}`, large.seconds / small.seconds, '×', { max: 12 });

  await benchmarkStatus(sandbox, (args) => measure('home', args));
}

async function benchmarkStatus(sandbox, measure) {
  sandbox.writeFile('numbers', Array.from({ length: QUEUED_JOB_COUNT }, (_, index) => `${index}\n`).join(''));
  // With a runtime history of their kind, the queued jobs have predictions.
  await measure('run true ::: 1 2 3 4');
  await measure('add --hold true :::: numbers');
  const queued = await measure('status --json');
  await measure('cancel --all');
  const ended = await measure('status --json');
  printMetric(`status --json, ${QUEUED_JOB_COUNT} jobs queued`, queued.seconds, 's');
  printMetric('  ÷ the same with those jobs ended', queued.seconds / ended.seconds, '×', { max: 1.5 });
}
