import { closeSync } from 'node:fs';
import { isatty } from 'node:tty';
import { getErrorCode, getErrorMessage, UserError } from '../model/errors.ts';
import { printNotice } from '../report/output.ts';
import { EXIT_CODES, getSignalExitCode } from '../util/exit-codes.ts';
import { createProgram } from './program.ts';

// Without a listener, Node opens a debugger port on SIGUSR1.
process.on('SIGUSR1', () => {});
process.stdout.on('error', () => process.exit(getSignalExitCode('SIGPIPE')));
// Write errors on a closed terminal must not abort the process and orphan its jobs.
process.stderr.on('error', () => {});
// At exit Node restores each terminal's settings, and aborts if the terminal has closed.
const ttyDescriptors = [0, 1, 2].filter(isatty);
process.on('exit', () => {
  for (const descriptor of ttyDescriptors) if (!isatty(descriptor)) closeSync(descriptor);
});

/**
 * The messages for resource errors that any system call can return. These errors are reported without a stack trace.
 */
const SYSTEM_ERROR_MESSAGES: Record<string, string> = {
  EMFILE: 'too many files are open: raise ulimit -n',
  ENFILE: 'the system-wide limit on open files is reached',
  ENOMEM: 'out of memory: see ulimit -v',
  EROFS: 'the file system is read-only',
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is exceeded',
};

createProgram(process.argv[2])
  .then((program) => program.parseAsync())
  .catch((error) => {
    const systemMessage = SYSTEM_ERROR_MESSAGES[getErrorCode(error) ?? ''];
    if (!(error instanceof UserError) && !systemMessage) throw error;
    printNotice(systemMessage ? `${systemMessage} (${getErrorMessage(error)})` : error.message);
    process.exitCode = EXIT_CODES.badInput;
  });
