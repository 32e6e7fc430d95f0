import { statSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, expect } from 'vitest';
import { launchChromium } from '../helpers/chromium.js';
import { test, waitForFile } from '../helpers/fixtures.js';

let browser;
beforeAll(async () => {
  browser = await launchChromium();
});
afterAll(() => browser?.close());

/** Opens the sandbox's page.html offline, and records every request that it makes. */
async function openPage(sandbox, options) {
  const page = await browser.newPage({ offline: true, ...options });
  const requests = [];
  page.on('request', (request) => requests.push(request.url()));
  await page.goto(pathToFileURL(sandbox.resolvePath('page.html')).href);
  return { page, requests };
}

async function writeSimulatedPage(sandbox, command, ...options) {
  sandbox.writeFile('jobs.csv', 'name,runtime\nlong,20\nmiddle,5\nshort,0.5\n');
  await sandbox.runOk(command, 'jobs.csv', '-j1', '--html=page.html', ...options);
}

test('a real run’s page has every part, offline and without scripts', async ({ sandbox }) => {
  await sandbox.runJobs(
    [waitForFile('open'), 'touch open'],
    '--policy=b-scaling',
    '--first-budget=300ms',
    '--preempt=kill',
  );
  const report = await sandbox.runJson('report', '--html=page.html');
  const { page, requests } = await openPage(sandbox, { javaScriptEnabled: false });
  expect(requests).toHaveLength(1);
  expect(await page.textContent('.assessment')).toContain(
    `(${Math.round(100 * (report.ratio.low - 1)).toLocaleString('en-US')}%) above the best possible schedule`,
  );
  const countElements = (selector) => page.locator(selector).count();
  expect(await countElements('script')).toBe(0);
  expect(await countElements('#real .killed')).toBe(report.kills);
  expect(await countElements('#real .finished')).toBe(2);
  expect(await countElements('#hindsight .best')).toBe(2);
  expect(await countElements('#jobs tbody tr')).toBe(2);
  expect(await page.textContent('#progress')).toMatch(/this run.*FIFO.*best possible schedule/s);
  expect(await page.textContent('#policies')).toMatch(/wsetf/);
  expect((await page.locator('#policies').boundingBox()).width).toBeLessThanOrEqual(
    (await page.locator('body').boundingBox()).width,
  );
  expect(await page.getAttribute('#jobs tbody tr', 'title')).toBeTruthy();
});

test('the headline lists failures first, and failed attempts have a distinct fill', async ({ sandbox }) => {
  await sandbox.runJobs(
    [
      { name: 'fine', command: 'sleep 0.2' },
      { name: 'broken', command: 'sleep 0.2; exit 3' },
      { name: 'slow', command: 'sleep 30', timeout: 0.2 },
      { name: 'never', command: 'true', after: 'broken' },
    ],
    '--policy=fifo',
  );
  await sandbox.runOk('report', '--html=page.html');
  const { page } = await openPage(sandbox);
  expect(await page.textContent('h1')).toMatch(/^Run 1: 1 job failed, 1 timed out, 1 succeeded and 1 skipped/);
  expect(await page.locator('#failures td.elastic').allTextContents()).toEqual(['broken', 'slow']);
  expect(await page.locator('#real .name').allTextContents()).toEqual(['fine', '✕ broken', '✕ slow']);
  const fills = await page
    .locator('#real rect:not(.lane)')
    .evaluateAll((marks) => marks.map((mark) => getComputedStyle(mark).fill));
  expect(fills.map((fill) => fills.indexOf(fill))).toEqual([0, 1, 1]);
});

test("a job's height is proportional to its core count in both schedules", async ({ sandbox }) => {
  const jobs = [3, 1, 0].map((cpus) => ({ name: `takes-${cpus}`, command: 'sleep 0.1', cpus }));
  await sandbox.runJobs(jobs, '--cores=4', '--policy=fifo');
  await sandbox.runOk('report', '--html=page.html');
  const { page } = await openPage(sandbox);
  for (const chart of ['#real', '#hindsight']) {
    const [wide, narrow, coreless] = await Promise.all(
      jobs.map(({ name }) => page.locator(`${chart} rect`, { hasText: name }).boundingBox()),
    );
    expect(Math.floor(wide.height / narrow.height), chart).toBe(3);
    expect(coreless.y, chart).toBeGreaterThan(Math.max(wide.y + wide.height, narrow.y + narrow.height));
  }
});

test('both schedules are on one axis, the real one above', async ({ sandbox }) => {
  await writeSimulatedPage(sandbox, 'simulate');
  const { page } = await openPage(sandbox);
  const [real, ideal] = await Promise.all(
    ['#real .finished', '#hindsight .best'].map((marks) => page.locator(marks, { hasText: 'middle' }).boundingBox()),
  );
  expect(real.width).toBeCloseTo(ideal.width, 0);
  expect(real.y).toBeLessThan(ideal.y);
  expect(real.x).toBeGreaterThan(ideal.x);
});

test('kills and suspensions differ in pattern, and not in colour alone', async ({ sandbox }) => {
  const getFill = async (kind, policy) => {
    await writeSimulatedPage(sandbox, 'simulate', `--policy=${policy}`);
    const { page } = await openPage(sandbox);
    return page
      .locator(`#real .${kind}`)
      .first()
      .evaluate((mark) => getComputedStyle(mark).fill);
  };
  const killedFill = await getFill('killed', 'b-scaling');
  const suspendedFill = await getFill('suspended', 'wsetf');
  expect(killedFill).toMatch(/^url\(/);
  expect(suspendedFill).toMatch(/^url\(/);
  expect(killedFill).not.toBe(suspendedFill);
  expect(await getFill('finished', 'fifo')).not.toMatch(/^url\(/);
});

test.for(['light', 'dark'])('the page of compare is readable in %s, on a phone', async (colorScheme, { sandbox }) => {
  await writeSimulatedPage(sandbox, 'compare');
  const { page } = await openPage(sandbox, { colorScheme, viewport: { width: 390, height: 800 } });
  const {
    foreground: textBrightness,
    background: backgroundBrightness,
    width,
  } = await page.evaluate(() => {
    const getBrightness = (colour) =>
      colour
        .match(/\d+/g)
        .slice(0, 3)
        .reduce((sum, part) => sum + part / 765, 0);
    const { color, backgroundColor } = getComputedStyle(document.body);
    return {
      foreground: getBrightness(color),
      background: getBrightness(backgroundColor),
      width: document.documentElement.scrollWidth,
    };
  });
  expect(
    colorScheme === 'dark' ? textBrightness - backgroundBrightness : backgroundBrightness - textBrightness,
  ).toBeGreaterThan(0.7);
  expect(width).toBe(390);
});

test('the page of compare leads with the winner, and records how to repeat it', async ({ sandbox }) => {
  const paths = ['logs/old/a.csv', 'logs/new/a.csv', 'logs/<b>.csv'];
  for (const path of paths) sandbox.writeFile(path, 'runtime,estimate\n3,3\n1,1\n');
  const options = ['-j1', '--policies=fifo,sjf,random-scaling', '--seed=5', '--seeds=3', '--html=page.html'];
  await sandbox.runOk('compare', ...paths, ...options);
  const { page } = await openPage(sandbox, { javaScriptEnabled: false });
  expect(await page.textContent('h1')).toBe('sjf has the lowest cost: 1.00 × the optimum');
  expect(await page.textContent('.assessment')).toContain(
    'Against fifo, its cost is 29% lower and its makespan is the same.',
  );
  const workloadFigure = page.locator('figure').nth(1);
  expect(await workloadFigure.locator('.workload').allTextContents()).toEqual(['old/a.csv', 'new/a.csv', '<b>.csv']);
  expect(await page.textContent('#provenance')).toMatch(/bscale \d.*5 to 7.*bscale compare logs\/old\/a\.csv/);

  const sjfSeries = await page.locator('.series', { hasText: 'sjf' }).all();
  expect(sjfSeries).toHaveLength(7);
  expect(new Set(await Promise.all(sjfSeries.map((series) => series.getAttribute('fill')))).size).toBe(1);

  const [download] = await Promise.all([
    page.waitForEvent('download'),
    workloadFigure.getByText('Save as SVG').click(),
  ]);
  await download.saveAs(sandbox.resolvePath('figure.svg'));
  await page.goto(pathToFileURL(sandbox.resolvePath('figure.svg')).href);
  expect(await page.locator('parsererror').count()).toBe(0);
  expect(await page.locator('.point').count()).toBe(9);
});

test("a bounded optimum is drawn as a band, and not as a deterministic policy's confidence interval", async ({
  sandbox,
}) => {
  sandbox.writeFile(
    'mine.mjs',
    "export default ({ parameters }) => ({ name: 'mine', rank: (job) => parameters.sign * job.position });",
  );
  await sandbox.runShell('bscale generate lognormal -n60 --max-weight 9 --arrival-rate 2 > w.csv');
  await sandbox.runOk('compare', 'w.csv', '-j3', '--policies=./mine.mjs', '--parameter=sign=-1,1', '--html=page.html');
  const { page } = await openPage(sandbox);
  expect(await page.locator('figure').first().locator('.range').count()).toBe(2);
  expect(await page.locator('.interval').count()).toBe(0);
  expect(await page.locator('figure').nth(1).locator('.line').count()).toBe(1);
});

test('HTML in a job name or failure cause is escaped', async ({ sandbox }) => {
  const name = `"></title><img src=x><script>1</script>`;
  await sandbox.runJobs([{ name, command: `echo '<img src=cause>' >&2; false` }]);
  await sandbox.runOk('report', '--html=page.html');
  const { page } = await openPage(sandbox);
  expect(await page.locator('img, script').count()).toBe(0);
  expect(await page.textContent('#jobs')).toContain(name);
  expect(await page.textContent('#failures')).toContain('<img src=cause>');
});

test('100,000 jobs stay under 5 MB', async ({ sandbox }) => {
  await sandbox.runShell('bscale generate pareto -n 100000 | bscale simulate - -j64 --quantum 5 --html page.html');
  expect(statSync(sandbox.resolvePath('page.html')).size).toBeLessThan(5e6);
  const { page } = await openPage(sandbox);
  expect(await page.locator('#real path.killed').count()).toBeGreaterThan(0);
});
