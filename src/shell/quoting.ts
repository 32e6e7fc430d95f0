import { quote } from 'shlex';
import type { Command } from '../model/job.ts';

export { quote as shellQuote };

/** Formats `command` as a shell command line. */
export function formatCommand(command: Command): string {
  return typeof command === 'string' ? command : command.map(quote).join(' ');
}
