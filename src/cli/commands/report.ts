import { getTerminalWidth, printResult } from '../../report/output.ts';
import { loadRunReport } from '../../report/summary/run-report.ts';
import { renderSummary } from '../../report/summary/summary-text.ts';
import { withHistory } from '../../storage/db/history.ts';
import { findRun } from '../../storage/read/runs.ts';
import { defineCommand, JSON_OPTION, RUN_REFERENCE_HELP } from '../command-spec.ts';
import { HTML_OPTION } from '../options/shared-options.ts';

export default defineCommand({
  summary: 'show how a run went, and the quality of its schedule',
  description:
    'Show how a run went: which jobs failed, and the mean completion time compared with FIFO and the best possible schedule.',
  argument: ['[run]', `${RUN_REFERENCE_HELP} (default: last)`],
  options: [['-a, --all', 'list every job, without a limit'], HTML_OPTION, JSON_OPTION],
  action: (options, { operands: [reference] }) =>
    withHistory(async (history) => {
      const report = loadRunReport(history.db, findRun(history.db, reference));
      const { summary } = report;
      if (options.html) (await import('../../report/html/page.ts')).writeRunPage(options.html, report, history);
      await printResult(options, summary, () => renderSummary(summary, getTerminalWidth(process.stdout), options.all));
    }),
});
