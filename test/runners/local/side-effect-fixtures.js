// Provides the fixture in which the jobs of the side-effect tests run.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { test as testWithHarness } from './runner-harness.js';

export const PYTHON = '/usr/bin/python3';

/** Returns a script that runs `code`, prints `ready`, and sleeps. */
export const buildPythonScript = (code) =>
  `import os, sys, time\n${code}\nprint("ready", flush=True)\ntime.sleep(300)\n`;
export const buildNodeScript = (code) => `${code}\nconsole.log('ready');\nsetTimeout(() => {}, 300_000);\n`;
export const buildPerlScript = (code) => `${code};\n$| = 1; print "ready\\n"; sleep 300;\n`;

async function startServer(...address) {
  const server = createServer((_, response) => response.setHeader('connection', 'close').end()).listen(...address);
  await once(server, 'listening');
  return server;
}

/**
 * `start(command, files)` resolves when the job is ready. The job's directory contains `rows`, `old/a` and `files`. To
 * keep paths and addresses out of its source, it reads them from files: `far` has the path of another directory that
 * contains `log`, and `port` and `socket` have the addresses of servers.
 */
export const test = testWithHarness.extend({
  async start({ sandbox, harness }, use) {
    const servers = [await startServer(0, '127.0.0.1'), await startServer(sandbox.resolvePath('server.sock'))];
    sandbox.writeFile('other/far/log', 'earlier\n');
    const defaultFiles = {
      rows: '3\n1\n2\n',
      'old/a': 'a\n',
      far: sandbox.resolvePath('other/far'),
      port: String(servers[0].address().port),
      socket: sandbox.resolvePath('server.sock'),
    };
    await use(async (command, files = {}, { before, env } = {}) => {
      for (const [name, text] of Object.entries({ ...defaultFiles, ...files }))
        sandbox.writeFile(`top/work/${name}`, text, 0o755);
      const cwd = sandbox.resolvePath('top/work');
      if (before) await sandbox.runShell(before, { cwd, reject: true });
      return harness.startUntilReady(command, { cwd, inheritedEnv: { ...sandbox.env, ...env } });
    });
    for (const server of servers) server.close();
  },
});
