import { randomBytes } from 'node:crypto';
import { chmodSync, mkdirSync, mkdtempSync, readdirSync, readlinkSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { hostname, tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { sendSignal } from './sandbox.js';
import { waitUntil } from './wait-until.js';

/**
 * This cluster has CPU binding, two threads per core and generic resources, like a production cluster. The threads are
 * numbered so that host CPUs 0 and 1 are on different cores. The GPUs are fake devices.
 */
export const REALISTIC_CLUSTER = {
  settings: { TaskPlugin: 'task/affinity', SelectTypeParameters: 'CR_Core', GresTypes: 'licence,gpu' },
  nodes: { d1: 'Sockets=1 CoresPerSocket=2 ThreadsPerCore=2 RealMemory=1000 Gres=licence:4,gpu:model:2' },
  gres: 'Name=licence Count=4 Flags=CountOnly\nName=gpu Type=model File=/dev/null,/dev/zero\n',
  topology: 'pack:1 core:2 pu:2(indexes=0,2,1,3)',
};

async function findFreePorts(count) {
  const servers = Array.from({ length: count }, () => createServer());
  await Promise.all(servers.map((server) => new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => new Promise((resolve) => server.close(resolve))));
  return ports;
}

function renderSlurmConf(directory, [controllerPort, ...nodePorts], { settings: overrides, nodes }) {
  const host = hostname().split('.')[0];
  const settings = {
    ClusterName: 'test',
    SlurmctldHost: `${host}(127.0.0.1)`,
    SlurmctldPort: controllerPort,
    SlurmUser: userInfo().username,
    AuthType: 'auth/munge',
    AuthInfo: `socket=${directory}/munge.sock`,
    CommunicationParameters: 'NoInAddrAny,NoCtldInAddrAny',
    StateSaveLocation: `${directory}/state`,
    SlurmdSpoolDir: `${directory}/%n`,
    SlurmctldPidFile: `${directory}/ctld.pid`,
    SlurmdPidFile: `${directory}/%n.pid`,
    SlurmctldLogFile: `${directory}/ctld.log`,
    SlurmdLogFile: `${directory}/%n.log`,
    ProctrackType: 'proctrack/linuxproc',
    TaskPlugin: 'task/none',
    MpiDefault: 'none',
    SelectType: 'select/cons_tres',
    SelectTypeParameters: 'CR_CPU',
    SlurmdParameters: 'config_overrides',
    // The timeout is short, so that the controller detects a stopped node during the test.
    SlurmdTimeout: 10,
    MessageTimeout: 4,
    KillWait: 2,
    ReturnToService: 2,
    ...overrides,
  };
  return [
    ...Object.entries(settings).map(([name, value]) => `${name}=${value}`),
    ...Object.entries(nodes).map(
      ([name, hardware], index) =>
        `NodeName=${name} NodeHostname=${host} NodeAddr=127.0.0.1 Port=${nodePorts[index]} ${hardware}`,
    ),
    'PartitionName=p Nodes=ALL Default=YES State=UP\n',
  ].join('\n');
}

/** Finds the slurmstepd processes that outlived this cluster's slurmd, identified by their open log file. */
function findOrphanStepDaemons(directory) {
  const hasClusterLogOpen = (pid) => {
    try {
      return readdirSync(`/proc/${pid}/fd`).some((fd) =>
        readlinkSync(`/proc/${pid}/fd/${fd}`).startsWith(`${directory}/d`),
      );
    } catch {
      return false;
    }
  };
  return readdirSync('/proc').map(Number).filter(hasClusterLogOpen);
}

/**
 * Starts a private Slurm on loopback; requires root. `settings` go into slurm.conf, `nodes` gives each node's hardware,
 * `gres` is the text of gres.conf, and `topology` is the nodes' synthetic hwloc topology.
 */
export async function startCluster({ settings, nodes = { d1: 'CPUs=2', d2: 'CPUs=2' }, gres = '', topology } = {}) {
  const names = Object.keys(nodes);
  const directory = mkdtempSync(join(tmpdir(), 'bscale-slurm-'));
  chmodSync(directory, 0o755);
  for (const name of ['state', ...names]) mkdirSync(join(directory, name));
  writeFileSync(join(directory, 'munge.key'), randomBytes(128), { mode: 0o600 });
  const ports = await findFreePorts(1 + names.length);
  writeFileSync(join(directory, 'slurm.conf'), renderSlurmConf(directory, ports, { settings, nodes }));
  writeFileSync(join(directory, 'gres.conf'), gres);
  const env = { SLURM_CONF: join(directory, 'slurm.conf') };
  const daemons = new Map();

  const runSlurmCommand = async (command, ...args) => (await execa(command, args, { env, reject: false })).stdout;
  const startDaemon = (name, command, ...args) =>
    daemons.set(
      name,
      execa(command, args, { env: { ...env, HWLOC_SYNTHETIC: topology }, reject: false, stdio: 'ignore' }),
    );
  const stopDaemon = async (name) => {
    daemons.get(name)?.kill();
    await daemons.get(name);
    daemons.delete(name);
  };
  const startNode = async (node) => {
    if (!daemons.has(node)) startDaemon(node, 'slurmd', '-D', '-N', node);
    await waitUntil(
      async () => (await runSlurmCommand('sinfo', '-h', '-n', node, '-o', '%t')) === 'idle',
      `${node} to be idle`,
    );
  };
  const cancelAll = async () => {
    const jobs = (await runSlurmCommand('squeue', '-h', '-o', '%A')).split('\n').filter(Boolean);
    if (jobs.length > 0) await runSlurmCommand('scancel', ...jobs);
    await waitUntil(async () => (await runSlurmCommand('squeue', '-h')) === '', 'the jobs to end', 20).catch(() => {});
  };
  const stop = async () => {
    await cancelAll();
    for (const name of [...daemons.keys()].reverse()) await stopDaemon(name);
    for (const pid of findOrphanStepDaemons(directory)) sendSignal(pid, 'SIGKILL');
    rmSync(directory, { recursive: true, force: true });
  };

  try {
    const files = { 'key-file': 'key', socket: 'sock', 'pid-file': 'pid', 'log-file': 'log', 'seed-file': 'seed' };
    startDaemon(
      'munged',
      'munged',
      '-F',
      '-f',
      ...Object.entries(files).map(([flag, extension]) => `--${flag}=${directory}/munge.${extension}`),
    );
    await waitUntil(
      () => runSlurmCommand('munge', '-n', '-S', `${directory}/munge.sock`),
      'munged (are the Slurm packages installed?)',
      10,
    );
    startDaemon('slurmctld', 'slurmctld', '-D');
    await Promise.all(names.map(startNode));
  } catch (error) {
    await stop();
    throw error;
  }
  return { env, directory, runSlurmCommand, startNode, stopNode: stopDaemon, cancelJobs: cancelAll, stop };
}
