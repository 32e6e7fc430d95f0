import { expect } from 'vitest';
import { branchOnAttempt, HANG_COMMAND, waitForFile } from '../../helpers/fixtures.js';
import { isAlive } from '../../helpers/sandbox.js';

/** Defines the tests that both local launchers must pass, in addition to the runner contract. */
export function defineLauncherContractTests(test, options) {
  const run = (sandbox, jobs, ...extraArgs) => sandbox.runJobs(jobs, ...options, ...extraArgs);

  test("a job has its own session, default signal handling and none of the supervisor's descriptors", async ({
    sandbox,
  }) => {
    const jobs = [
      { command: ['cat', '/proc/self/stat'] },
      { command: ['grep', '-E', '^Sig(Ign|Blk)', '/proc/self/status'] },
      { command: ['ls', '/proc/self/fd'] },
    ];
    const [stat, blocked, ignored, ...descriptors] = (await run(sandbox, jobs, '--policy=fifo')).stdout.split('\n');
    const [pid, , , parent, group, session] = stat.split(' ');
    // Under execa a wrapper shell is the leader, since Node does not report termination by a real-time signal.
    const leader = options.includes('--launcher=execa') ? parent : pid;
    expect(group).toBe(leader);
    expect(session).toBe(leader);
    // The C library reserves signals 32 and 33.
    const parseMask = (line) => BigInt(`0x${line.slice(-16)}`) & ~0x180000000n;
    expect(parseMask(blocked)).toBe(0n);
    expect(parseMask(ignored)).toBe(0n);
    const withoutBscale = (await sandbox.spawn('ls', ['/proc/self/fd'])).stdout.split('\n');
    expect(withoutBscale).toEqual(expect.arrayContaining(descriptors));
  });

  test('neither a job nor its hook gets a descriptor that bscale inherited', async ({ sandbox }) => {
    const listDescriptors = 'ls /proc/self/fd';
    sandbox.writeFile('jobs.json', [
      listDescriptors,
      { command: listDescriptors, restart: false, on_finish: `${listDescriptors} > hook` },
    ]);
    const { stdout } = await sandbox.runShell(`bscale run jobs.json ${options.join(' ')} 30> lock 200> lock`);
    // Descriptor 3 is the directory that ls is reading.
    expect(stdout).toBe('0\n1\n2\n3\n0\n1\n2\n3');
    expect(sandbox.readFile('hook')).toBe('0\n1\n2\n3\n');
  });

  test('a child that clears its environment is killed too', async ({ sandbox }) => {
    const command = branchOnAttempt(`env -i sleep 300 & echo $! >> pids; ${HANG_COMMAND}`);
    await run(sandbox, [command, waitForFile('started')], '--first-budget=200ms', '--strict');
    expect((await sandbox.getPids('pids')).filter(isAlive)).toEqual([]);
  });

  test('a job that ends just as its budget expires has one outcome', async ({ sandbox }) => {
    const jobs = Array.from(
      { length: 40 },
      (_, n) => `sleep 0.0${10 + (n % 10)}; echo $BSCALE_ATTEMPT >> done.$BSCALE_JOB`,
    );
    const { exitCode } = await run(sandbox, jobs, '--first-budget=18ms', '--cores=2', '--strict');
    expect(exitCode).toBe(0);
    for (let job = 1; job <= jobs.length; job++) {
      const outcomes = sandbox.getOutcomes(job);
      expect(outcomes).toEqual([...Array(outcomes.length - 1).fill('killed'), 'finished']);
      expect(sandbox.readLines(`done.${job}`).at(-1)).toBe(String(outcomes.length));
    }
  });

  test('a script without #! runs in the shell, and a job’s own PATH finds it', async ({ sandbox }) => {
    sandbox.writeFile('tools/greet', 'echo hello "$1"', 0o755);
    expect((await run(sandbox, [{ command: ['greet', 'you'], env: { PATH: 'tools' } }])).stdout).toBe('hello you');
  });

  test('CPU time and memory cover the whole tree', async ({ sandbox }) => {
    const work = 'const held = Buffer.alloc(3e8, 1); while (process.cpuUsage().user < 8e5) held.fill(2)';
    await run(sandbox, [`node -e '${work}' | cat`]);
    const [usage] = sandbox.queryRows('SELECT cpu_seconds, peak_rss_bytes FROM attempts');
    expect(usage.cpu_seconds).toBeGreaterThan(0.4);
    expect(usage.peak_rss_bytes).toBeGreaterThan(3e8);
  });

  test('--pin binds each core’s jobs to one CPU', async ({ sandbox }) => {
    const { stdout } = await run(
      sandbox,
      Array(2).fill('grep Cpus_allowed_list /proc/self/status'),
      '--pin',
      '--cores=2',
    );
    expect(stdout).toMatch(/^\S+\t\d+\n\S+\t\d+$/);
  });

  test('the descriptor count does not grow over many attempts', async ({ sandbox }) => {
    const countDescriptors = 'ls /proc/$PPID/fd | wc -l';
    const jobs = ['true', countDescriptors, ...Array(400).fill('true'), countDescriptors];
    const [countBefore, countAfter] = (await run(sandbox, jobs, '--policy=fifo')).stdout.split('\n').map(Number);
    expect(countAfter).toBeLessThan(countBefore + 10);
  });
}
