import { expect, onTestFinished } from 'vitest';
import { test } from '../helpers/fixtures.js';
import { BSCALE, ROOT } from '../helpers/sandbox.js';
import { REALISTIC_CLUSTER, startCluster } from '../helpers/slurm-cluster.js';
import { createBarrierCommand } from '../helpers/slurm-fixtures.js';

const AS_NOBODY = 'setpriv --reuid nobody --regid nogroup --clear-groups';

test.for(['nodes', 'partitions,jobs'])(
  'with PrivateData=%s, an ordinary user’s run finds the cores and GPUs',
  async (PrivateData, { sandbox }) => {
    const cluster = await startCluster({
      ...REALISTIC_CLUSTER,
      settings: { ...REALISTIC_CLUSTER.settings, PrivateData },
    });
    onTestFinished(cluster.stop);
    // The checkout may be readable only by root.
    await sandbox.runShell(
      `mkdir copy; cp -r "${ROOT}"/{package.json,dist,node_modules} copy; chmod -R a+rX copy; chown nobody .`,
    );
    const bscale = `${process.execPath} ${BSCALE.replace(ROOT, sandbox.resolvePath('copy/'))}`;
    const runAsNobody = (command) => sandbox.runShell(`${AS_NOBODY} ${command}`, { env: cluster.env });
    expect((await runAsNobody('sinfo')).stderr).toContain('denied');

    const job = {
      command: `${createBarrierCommand(2)}; echo $CUDA_VISIBLE_DEVICES`,
      needs: { gpu: 1, licence: 1 },
      timeout: 30,
    };
    sandbox.writeFile('jobs.json', [job, job]);
    const { stdout, stderr, exitCode } = await runAsNobody(
      `salloc -n4 --gres gpu:2,licence:2 ${bscale} run jobs.json --runner slurm --policy fifo`,
    );
    expect(stderr).toContain("only 2 of the allocation's 4 tasks can run at once");
    expect(stdout.split('\n').toSorted()).toEqual(['0', '1']);
    expect(exitCode).toBe(0);
  },
);
