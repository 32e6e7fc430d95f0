import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { HANG_COMMAND, test, waitForFile } from '../helpers/fixtures.js';
import { ROOT } from '../helpers/sandbox.js';

const LIBRARY = join(ROOT, 'src/index.ts');

/**
 * Runs `body` as an async function in a child process, which must exit silently with code 0, and returns its result.
 */
async function runProgram(sandbox, body) {
  const file = sandbox.writeFile(
    'program.mjs',
    `import { existsSync, writeFileSync } from 'node:fs';
     import { connect, readHistory, run } from '${LIBRARY}';
     import { waitUntil } from '${join(ROOT, 'test/helpers/wait-until.js')}';
     const getRejection = (promise) => promise.then(() => 'accepted', (error) => error.message);
     writeFileSync('returned.json', JSON.stringify(await (async () => { ${body} })()));`,
  );
  const { stdout, stderr, exitCode } = await sandbox.spawn(process.execPath, [file]);
  expect({ stdout, stderr, exitCode }).toEqual({ stdout: '', stderr: '', exitCode: 0 });
  return JSON.parse(sandbox.readFile('returned.json'));
}

describe('run', () => {
  test('yields events, then the report and each job’s output', async ({ sandbox }) => {
    const { events, statuses, output } = await runProgram(
      sandbox,
      `const batch = run([{ name: 'a', command: 'echo $V; echo err >&2' }, { command: ['false'], after: ['a'] }], { env: { V: 'v' } });
       const events = [];
       for await (const { type, job, ids } of batch) events.push(type + ' ' + (job?.id ?? ids));
       return { events, statuses: (await batch).jobs.map((job) => job.status), output: await batch.output('a') };`,
    );
    expect(events).toEqual(['jobs-added 1,2', 'job-started 1', 'job-ended 1', 'job-started 2', 'job-ended 2']);
    expect(statuses).toEqual(['succeeded', 'failed']);
    expect(output).toEqual({ stdout: 'v\n', stderr: 'err\n' });
  });

  test('buffers events for an iteration that starts late or restarts', async ({ sandbox }) => {
    const body = `const batch = run('true'), types = [];
      await batch;
      for await (const { type } of batch) { types.push(type); break; }
      for await (const { type } of batch) types.push(type);
      return types;`;
    expect(await runProgram(sandbox, body)).toEqual(['jobs-added', 'job-started', 'job-ended']);
  });

  test('emits job-ended only after the output and the row are readable', async ({ sandbox }) => {
    const body = `const batch = run(Array(40).fill('echo hi'), { cores: 1 }), seen = new Set();
      for await (const { type, job } of batch) {
        if (type !== 'job-ended') continue;
        const [{ status }] = await readHistory().query('SELECT status FROM jobs WHERE id = ?', [job.id]);
        seen.add(status + ' ' + (await batch.output(job.id)).stdout);
      }
      return [...seen];`;
    expect(await runProgram(sandbox, body)).toEqual(['succeeded hi\n']);
  });

  test('rejects a second concurrent iteration', async ({ sandbox }) => {
    const body = `const batch = run('true'), loop = async () => { for await (const _ of batch); };
      return Promise.all([loop(), loop()].map(getRejection));`;
    expect(await runProgram(sandbox, body)).toEqual([
      'accepted',
      expect.stringContaining('one for-await loop at a time'),
    ]);
  });

  test('loses no items of a source that starts flowing immediately', async ({ sandbox }) => {
    const body = `const [{ createInterface }, { Readable }] = [await import('node:readline'), await import('node:stream')];
      const lines = createInterface({ input: Readable.from(['true\\ntrue\\n']) });
      return (await run(lines, { signal: AbortSignal.timeout(20_000) })).jobs.length;`;
    expect(await runProgram(sandbox, body)).toBe(2);
  });

  test('starts the jobs of an async iterable before it ends', async ({ sandbox }) => {
    const body = `async function* jobs() { yield 'touch first'; await waitUntil(() => existsSync('first')); yield 'true'; }
      return (await run(jobs())).jobs.length;`;
    expect(await runProgram(sandbox, body)).toBe(2);
  });

  test.for([
    ["throw new Error('mine')", 'mine'],
    ['yield { command: "true", cpus: -1 }', 'job 2: cpus: expected'],
  ])('finishes the jobs that came before "%s", and then rejects', async ([statement, message], { sandbox }) => {
    const body = `async function* jobs() { yield 'true'; ${statement}; } return getRejection(run(jobs()));`;
    expect(await runProgram(sandbox, body)).toContain(message);
    expect(sandbox.getStatuses()).toEqual(['succeeded']);
  });

  test('terminates its jobs on abort, even while its input is blocked', async ({ sandbox }) => {
    const body = `const controller = new AbortController();
      async function* jobs() { yield '${HANG_COMMAND}'; await new Promise(() => {}); }
      const batch = run(jobs(), { signal: controller.signal });
      await waitUntil(() => existsSync('started'));
      controller.abort(new Error('enough'));
      return [await getRejection(batch), await getRejection(run('true', { signal: controller.signal }))];`;
    expect(await runProgram(sandbox, body)).toEqual(['enough', 'enough']);
    expect(sandbox.getStatuses()).toEqual(['queued']);
  });

  test('runs two batches concurrently with separate names, and leaves the process state unchanged', async ({
    sandbox,
  }) => {
    const { before, after, outputs } = await runProgram(
      sandbox,
      `const getState = () => [process.cwd(), process.exitCode, ...['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGTSTP'].map((name) => process.listenerCount(name))];
       const before = getState();
       const batches = [run({ name: 'j', command: 'touch a; ${waitForFile('b')}; echo a' }), run({ name: 'j', command: 'touch b; ${waitForFile('a')}; echo b' })];
       await waitUntil(() => existsSync('a'));
       const after = getState();
       await Promise.all(batches);
       return { before, after, outputs: await Promise.all(batches.map(async (batch) => (await batch.output('j')).stdout)) };`,
    );
    expect(after).toEqual(before);
    expect(outputs).toEqual(['a\n', 'b\n']);
  });

  test('works in a worker thread', async ({ sandbox }) => {
    sandbox.writeFile('worker.mjs', `import { run } from '${LIBRARY}'; await run('true');`);
    const body = `const worker = new (await import('node:worker_threads')).Worker('./worker.mjs');
      return new Promise((resolve) => worker.on('exit', resolve));`;
    expect(await runProgram(sandbox, body)).toBe(0);
    expect(sandbox.getStatuses()).toEqual(['succeeded']);
  });

  test('accepts a custom policy', async ({ sandbox }) => {
    const body = `const policy = { name: 'last-first', rank: (job) => -job.position };
      return (await run(['echo a >> order', 'echo b >> order'], { policy, cores: 1 })).policy.name;`;
    expect(await runProgram(sandbox, body)).toBe('last-first');
    expect(sandbox.readLines('order')).toEqual(['b', 'a']);
  });

  test('rejects an invalid job or option by name, and runs nothing', async ({ sandbox }) => {
    const body = `const options = [{ cores: 0 }, { quantum: NaN }, { timeout: -1 }, { corse: 2 }, { signal: true }, { home: 1 }, null];
      const batches = [...options.map((given) => run('touch ran', given)), run(['touch ran', 5]), run([{ command: 'touch ran', after: ['x'] }])];
      return Promise.all(batches.map(getRejection));`;
    const names = ['cores', 'quantum', 'timeout', 'corse', 'signal', 'home', 'options', 'job 2', '"x"'];
    expect(await runProgram(sandbox, body)).toEqual(names.map((name) => expect.stringContaining(name)));
    expect(await sandbox.runShell('test -e ran')).toMatchObject({ failed: true });
  });
});

describe('connect', () => {
  test('adds, follows, cancels and waits', async ({ sandbox }) => {
    const { ended, status, cancelled, result, output } = await runProgram(
      sandbox,
      `const queue = await connect(), events = queue.events(), ended = [];
       const ids = await queue.add([{ name: 'hi', command: 'echo hi' }, { command: '${HANG_COMMAND}', after: ['hi'] }]);
       await waitUntil(() => existsSync('started'));
       const status = await queue.status(), cancelled = await queue.cancel(ids[1]);
       const result = await queue.wait(['hi', ids[1]]), output = await queue.output('hi');
       for await (const { type, job } of events) if (type === 'job-ended' && ended.push(job.status) === 2) await queue.close();
       return { ended, status, cancelled, result, output };`,
    );
    expect(ended).toEqual(['succeeded', 'cancelled']);
    expect(status).toMatchObject({ running: true, unfinished: 1, counts: { running: 1 } });
    expect(cancelled).toEqual([2]);
    expect(result).toMatchObject({ succeeded: false, counts: { succeeded: 1, cancelled: 1 } });
    expect(output.stdout).toBe('hi\n');
  });

  test('emits job-ended only after the output is readable', async ({ sandbox }) => {
    const body = `const queue = await connect(), events = queue.events(), seen = [];
      await queue.add('echo hi');
      for await (const { type, job } of events) {
        if (type !== 'job-ended') continue;
        if (seen.push((await queue.output(job.id)).stdout) < 20) void queue.add('echo hi');
        else await queue.close();
      }
      return [...new Set(seen)];`;
    expect(await runProgram(sandbox, body)).toEqual(['hi\n']);
  });

  test('returns at once from a wait for no ids, and keeps its jobs when closed', async ({ sandbox }) => {
    const body = `const queue = await connect(), ids = await queue.add({ command: 'true', hold: true });
      const none = await queue.wait(await queue.add([])), waiting = getRejection(queue.wait(ids));
      await queue.close();
      return [none.succeeded, await waiting, await getRejection(queue.add('true'))];`;
    expect(await runProgram(sandbox, body)).toEqual([true, 'the connection is closed', 'the connection is closed']);
    expect(sandbox.getStatuses()).toEqual(['queued']);
  });
});

test('importing the package changes nothing in the process', async ({ sandbox }) => {
  const source = `const getState = () => JSON.stringify([Object.keys(globalThis), process.env, process.umask(), process.title,
      process.eventNames().map((name) => [name, process.listenerCount(name)]), fs.readdirSync('.')]);
    const before = getState();
    import('${LIBRARY}').then(() => assert.equal(getState(), before));`;
  const { stderr, exitCode } = await sandbox.spawn(process.execPath, ['-e', source]);
  expect({ stderr, exitCode }).toEqual({ stderr: '', exitCode: 0 });
});

test('the history can be read, and not written', async ({ sandbox }) => {
  await sandbox.runOk('run', 'echo', ':::', 'a');
  const body = `const history = readHistory();
    return [await history.query('SELECT status FROM jobs WHERE id = ?', [1]), (await history.report(1)).jobs.length,
      (await history.output(1)).stdout, await getRejection(history.query('DELETE FROM jobs RETURNING id'))];`;
  expect(await runProgram(sandbox, body)).toEqual([
    [{ status: 'succeeded' }],
    1,
    'a\n',
    expect.stringMatching(/read-only/),
  ]);
});

test.for([
  ['batch.mjs', [join(ROOT, 'README.md')], /^level-9: \d+ bytes/m],
  ['queue.mjs', [], /listed for/],
  ['experiment.mjs', [], /^tripling +\d/m],
])('the example %s runs', async ([name, args, expectedOutput], { sandbox }) => {
  const { stdout, stderr } = await sandbox.runLibraryProgram(join(ROOT, 'examples/library', name), args);
  expect(stdout, stderr).toMatch(expectedOutput);
});

test('the manual’s program runs as written', async ({ sandbox }) => {
  const [, source] = /```js\n(.*?)```/s.exec(readFileSync(join(ROOT, 'docs/library.md'), 'utf8'));
  const { stdout, stderr } = await sandbox.runLibraryProgram(sandbox.writeFile('program.mjs', source));
  expect(stdout, stderr).toMatch(/^hi succeeded$.*^[\d.]+ hi$/ms);
});
