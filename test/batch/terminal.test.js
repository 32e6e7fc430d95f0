import { spawnSync } from 'node:child_process';
import { describe, expect } from 'vitest';
import { test, waitForFile } from '../helpers/fixtures.js';
import { isAlive } from '../helpers/sandbox.js';
import { waitUntil } from '../helpers/wait-until.js';

const isProgramMissing = (program) => spawnSync('sh', ['-c', `command -v ${program}`]).status !== 0;

/** Runs a command in a real terminal, which stays open until the test closes it. */
async function openTerminal(sandbox, command, columns = 70) {
  // The user may have no login shell.
  const env = { SHELL: '/bin/sh' };
  const runTmux = async (...args) => (await sandbox.spawn('tmux', ['-u', '-S', 'tmux.sock', ...args], { env })).stdout;
  await runTmux('new-session', '-d', '-x', String(columns), '-y', '40', `${command}; exec cat`);
  const waitForScreen = (pattern, ...flags) =>
    waitUntil(
      async () => [await runTmux('capture-pane', '-p', ...flags)].find((screen) => pattern.test(screen)),
      pattern,
    );
  return {
    shows: waitForScreen,
    type: (...keys) => runTmux('send-keys', ...keys),
    close: () => runTmux('kill-server'),
  };
}

describe.skipIf(isProgramMissing('tmux'))('on a terminal', () => {
  const jobs = [
    { name: '作業 one', command: `echo $$ > pids; ${waitForFile('open')}; printf last` },
    'echo first',
    'false',
  ];

  test.for([70, 30])('the live view fits %i columns and leaves the output intact', async (columns, { sandbox }) => {
    sandbox.writeFile('jobs.json', jobs);
    const terminal = await openTerminal(sandbox, 'NO_COLOR=1 bscale run jobs.json -j2 --first-budget 10m', columns);
    const screen = await terminal.shows(/bscale: job 3.*1 +idle\n1 succeeded, 1 failed, 1\srunning/s, '-e');
    expect(screen).toMatch(/^first\n.*\nRun 1, adaptive-scaling[^\n]*\ncore +job[^\n]*\n0 +作業 one[^\n]*\n1 +idle/s);
    expect(screen).not.toContain('\x1b');
    sandbox.writeFile('open');
    expect(await terminal.shows(/Run 1: .*2\ssucceeded/s, '-S', '-50')).toMatch(
      /^first\nbscale: job 3[^R]*\nlast\nRun 1: /,
    );
    await terminal.close();
  });

  test('the live view shows a job’s progress, and expects its end from that', async ({ sandbox }) => {
    const command = `i=0; until [ -e open ]; do i=$((i + 1)); echo "$i/2000"; sleep 0.05; done`;
    sandbox.writeFile('jobs.json', [{ name: 'counting', command }]);
    const terminal = await openTerminal(sandbox, 'bscale run jobs.json -j1 > /dev/null', 100);
    expect(await terminal.shows(/Expected finish: in about/)).toMatch(/counting .* \d+% +[█░]+ +[\d.]+ (s|min) \(/);
    sandbox.writeFile('open');
    await terminal.shows(/1 job succeeded/);
    await terminal.close();
  });

  test('status --watch follows the queue', async ({ sandbox }) => {
    await sandbox.runOk('add', '--name', 'watched', waitForFile('open'));
    const terminal = await openTerminal(sandbox, 'bscale status --watch');
    await terminal.shows(/0 +watched /);
    sandbox.writeFile('open');
    expect(await terminal.shows(/finished/)).toContain('1 succeeded');
    await terminal.close();
  });

  test('status --watch follows a batch while the queue has no work', async ({ sandbox }) => {
    const running = sandbox.runJobs(
      ['echo no input >&2; false', { name: 'watched', command: waitForFile('open') }],
      '--policy=fifo',
    );
    const terminal = await openTerminal(sandbox, 'bscale status --watch');
    await terminal.shows(/0 +watched .*1 job: no input/s);
    sandbox.writeFile('open');
    await running;
    await terminal.close();
  });

  test('closing it leaves no job behind, and the history consistent', async ({ sandbox }) => {
    sandbox.writeFile('jobs.json', jobs.slice(0, 1));
    const terminal = await openTerminal(sandbox, `sh -c 'trap : HUP; bscale run jobs.json; echo $? > status'`);
    await terminal.shows(/1 running/);
    await terminal.close();
    await waitUntil(() => sandbox.listProcesses().length === 0);
    expect(isAlive(Number(sandbox.readFile('pids')))).toBe(false);
    expect(sandbox.getOutcomes(1)).toEqual(['interrupted']);
    expect(sandbox.getStatuses()).toEqual(['queued']);
    expect(sandbox.readFile('status')).toBe('129\n');
  });
});

describe('completion', () => {
  const CASES = [
    ['bscale sim', 'simulate'],
    ['bscale daemon sto', 'stop'],
    ['bscale run --keep-or', '--keep-order'],
    ['bscale run --policy ws', 'wsetf'],
    ['bscale run --preempt no', 'none'],
    ['bscale config set total', 'total-memory'],
    ['bscale config set policy le', 'learned'],
  ];

  test.for(CASES)('in bash completes %s', async ([input, expected], { sandbox }) => {
    const script = `COMP_WORDS=(${input}); COMP_CWORD=${input.split(' ').length - 1}; _bscale; echo \${COMPREPLY[*]}`;
    expect((await sandbox.runShell(`eval "$(bscale completion bash)"; ${script}`)).stdout).toBe(expected);
  });

  test.skipIf(isProgramMissing('fish')).for(CASES)('in fish completes %s', async ([input, expected], { sandbox }) => {
    const { stdout } = await sandbox.spawn('fish', [
      '--no-config',
      '-c',
      `bscale completion fish | source; complete -C '${input}'`,
    ]);
    expect(stdout.split(/\s/)[0]).toBe(expected);
  });

  test.skipIf(isProgramMissing('zsh') || isProgramMissing('tmux'))('in zsh completes the same', async ({ sandbox }) => {
    sandbox.writeFile('.zshrc', 'autoload -U compinit; compinit -u -D; source <(bscale completion zsh); PS1="ready> "');
    const terminal = await openTerminal(sandbox, 'zsh -d');
    await terminal.shows(/ready>/);
    for (const [input, expected] of CASES) {
      await terminal.type('C-u', input, 'Tab');
      expect(await terminal.shows(new RegExp(expected))).toContain(input.replace(/\S+$/, expected));
    }
    await terminal.close();
  });
});
