import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createSeededRandom } from '../src/util/random.ts';
import { ROOT } from '../test/helpers/sandbox.js';
import { hasPeer, measureUsage, printMetric } from './measure.js';

const FILE_COUNTS = [100, 1000];
/** The number of paths in the argument list per input file. `LINES_PER_FILE` is the equivalent for the stream. */
const PATHS_PER_FILE = 100;
const LINES_PER_FILE = 1000;
const PATH_SEGMENTS = ['north', 'run_2031-03-31', 'données', 'v2.1', 'sample-0042', 'a'.repeat(40), 'raw'];

/** Each row has a label, and a command that runs with and without `bscale` in front of it. */
const COMPAT_COMMANDS = [
  ['xargs', 'a file per job', '-0 -n1 -P2 cat < files0'],
  ['xargs', 'long command lines', '-P2 echo < paths'],
  ['parallel', '--tag, --joblog', "-j2 -k --tag --joblog joblog 'head -n 20 {} | cut -c 1-60' :::: files"],
  ['parallel', '--resume, all done', "-j2 --resume --joblog joblog 'head -n 20 {} | cut -c 1-60' :::: files"],
  ['parallel', '-X', '-j2 -X echo {/.} :::: paths'],
  ['parallel', '--pipe', '-j2 -k --pipe grep -v north < stream'],
];

const COUNT_LINES = `printf '{"lines": %d}\\n' $(wc -l < {})`;
const MAKEFILE = 'all: $(addsuffix .sum,$(file < files))\n%.sum: %\n\tcksum $< > $@\n';
const LIBRARY_PROGRAM = `
  import { readFileSync } from 'node:fs';
  import { run } from '${pathToFileURL(join(ROOT, 'dist/index.js'))}';
  const paths = readFileSync('files', 'utf8').trim().split('\\n');
  const batch = run(paths.map((path) => ({ command: ['cat', path] })), { cores: 2 });
  for await (const { type, job } of batch)
    if (type === 'job-ended') process.stdout.write((await batch.output(job.id)).stdout);`;

/** Measures each way of running a batch against the most similar tool, at a usual size and at ten times that size. */
export async function benchmarkBatches(sandbox) {
  sandbox.writeFile('Makefile', MAKEFILE);
  sandbox.writeFile('program.mjs', LIBRARY_PROGRAM);
  const hasParallel = await hasPeer(sandbox, 'parallel', 'Debian: parallel');
  const hasMake = await hasPeer(sandbox, 'make', 'Debian: make');
  for (const fileCount of FILE_COUNTS) {
    console.log(`  ${fileCount} files, ${fileCount * PATHS_PER_FILE} paths, ${fileCount * LINES_PER_FILE} lines`);
    const [firstFile] = writeInputs(sandbox, fileCount);
    const measure = (command) => measureUsage(sandbox, `export BSCALE_HOME=$PWD/home-${fileCount}; ${command}`);
    // The first command creates the history database and fills the compile cache.
    await measure('bscale run true ::: a');

    for (const [program, label, args] of COMPAT_COMMANDS) {
      if (program === 'parallel' && !hasParallel) continue;
      const peerUsage = await measure(`${program} ${args}`);
      printRatios(`bscale ${program} ÷ ${program}, ${label}`, await measure(`bscale ${program} ${args}`), peerUsage);
    }

    const commandUsage = await measure('bscale run -j2 cat :::: files');
    printRatios("the library's run ÷ bscale run", await measure(`"${process.execPath}" program.mjs`), commandUsage);

    sandbox.writeFile('template', COUNT_LINES);
    await measure('bscale run -j2 "$(< template)" :::: files');
    const queryUsage = await measure('bscale sql --csv "SELECT * FROM jobs WHERE run_id = (SELECT max(id) FROM runs)"');
    printRatios('results ÷ sql, for the same jobs', await measure('bscale results'), queryUsage);
    printRatios('results --csv ÷ sql', await measure('bscale results --csv'), queryUsage);

    if (!hasMake) continue;
    const skipDone = "bscale run -j2 --skip-done 'cksum {} > {}.sum' :::: files";
    await measure(skipDone);
    printRatios('--skip-done ÷ make, nothing to do', await measure(skipDone), await measure('make -j2'));
    const measureAfterChange = (command) => {
      appendFileSync(sandbox.resolvePath(firstFile), 'another line\n');
      return measure(command);
    };
    printRatios(
      '--skip-done ÷ make, one job changed',
      await measureAfterChange(skipDone),
      await measureAfterChange('make -j2'),
    );
  }
}

/** Writes log files of 1 to 1,000 lines, lists of paths and a stream of lines. Returns the paths of the log files. */
function writeInputs(sandbox, fileCount) {
  const random = createSeededRandom(fileCount);
  const createItems = (length, createItem) => Array.from({ length }, (_, index) => createItem(index));
  const pickSegment = () => PATH_SEGMENTS[Math.floor(random() * PATH_SEGMENTS.length)];
  const createPath = (index) => `data-${fileCount}/${createItems(1 + (index % 5), pickSegment).join('/')}/${index}.log`;
  const createLine = (index) => `${index} GET /${pickSegment()}?t=${random()} 200\n`;
  const files = createItems(fileCount, createPath);
  for (const path of files) sandbox.writeFile(path, createItems(Math.ceil(1000 ** random()), createLine).join(''));
  sandbox.writeFile('files', `${files.join('\n')}\n`);
  sandbox.writeFile('files0', `${files.join('\0')}\0`);
  sandbox.writeFile('paths', `${createItems(fileCount * PATHS_PER_FILE, createPath).join('\n')}\n`);
  sandbox.writeFile('stream', createItems(fileCount * LINES_PER_FILE, createLine).join(''));
  return files;
}

function printRatios(label, usage, baselineUsage) {
  const cpuRatio = (usage.seconds / baselineUsage.seconds).toFixed(2);
  const details = `(CPU time: ${cpuRatio} ×, ${usage.seconds.toFixed(2)} s; ${usage.megabytes.toFixed(0)} MB)`;
  printMetric(`  ${label}`, usage.wallSeconds / baselineUsage.wallSeconds, `×  ${details}`);
}
