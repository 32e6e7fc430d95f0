// Provides a small sample log in each format, with its expected jobs.
const toTsv = (...rows) => `${rows.map((row) => row.replaceAll(' | ', '\t')).join('\n')}\n`;
const MEBIBYTE = 2 ** 20;
const MOCHA_TEST = { title: 'adds café', fullTitle: 'sum adds café', file: 'sum.js', duration: 120, err: {} };

export const LOGS = {
  ninja: {
    text: toTsv(
      '# ninja log v5',
      '4 | 900 | 1700000001 | gén/parser.h | 4ebd19cc3a6ebdb9',
      '4 | 900 | 1700000001 | gén/parser.c | 4ebd19cc3a6ebdb9',
      '3 | 1503 | 1700000002 | main.o | 12bf1bbb9a29d2c5',
      '1503 | 1800 | 1700000003 | app | b7b8f3d668d153d7',
      '2 | 1252 | 1700000100 | main.o | 12bf1bbb9a29d2c5',
      '1252 | 1502 | 1700000101 | app | b7b8f3d668d153d7',
    ),
    jobs: [
      { name: 'main.o', runtime: 1.25, tag: 'o' },
      { name: 'gén/parser.h', identity: 'gén/parser.c', runtime: 0.896, tag: 'h' },
      { name: 'app', runtime: 0.25 },
    ],
    skipped: { 'built again later': 2 },
  },

  nextflow: {
    text: toTsv(
      'task_id | hash | name | status | cpus | memory | time | duration | realtime | %cpu | peak_rss',
      '2 | 42/18f93b | QC:TRIM (café) | FAILED | 2 | - | - | 1m 20s | 241ms | 85.2% | 1.5 MB',
      '1 | 19/beb69e | ALIGN (a (b)) | COMPLETED | 8 | 6 GB | 4h | 2h | 1h 9m 9s | 566.4% | 3.2 GB',
      '3 | 94/0bbf80 | REPORT | ABORTED | 1 | - | - | - | - | - | -',
    ),
    jobs: [
      { name: 'ALIGN (a (b))', runtime: 4149, tag: 'ALIGN', cpus: 8, memory: 6144 * MEBIBYTE, estimate: 14_400 },
      { name: 'QC:TRIM (café)', runtime: 0.241, tag: 'QC:TRIM', cpus: 2, memory: 1.5 * MEBIBYTE },
    ],
    skipped: { 'a task that did not run to its end': 1 },
  },

  junit: {
    text: `<?xml version="1.0" encoding="UTF-8"?>
<testsuites time="99"><testsuite name="all" time="99"><testsuite name="inner">
  <testcase classname="shop.Cart" name="adds &lt;café&gt;" time="1,234.5"/>
  <testcase classname="shop.Cart" name="fails" time="0.25"><failure>&#27;[31m<![CDATA[<testcase time="7"/>]]></failure></testcase>
  <testcase classname="shop.Cart" name="later" time="0.001"><skipped/></testcase>
  <testcase classname="known bug" name="known bug" time="2"><skipped type="pytest.xfail"/></testcase>
  <!-- <testcase name="gone" time="5"/> -->
</testsuite><testcase name="untimed"/><testcase name="off" time="1" status="notrun"/></testsuite></testsuites>
`,
    jobs: [
      { name: 'shop.Cart::adds <café>', runtime: 1234.5, tag: 'shop.Cart' },
      { name: 'shop.Cart::fails', runtime: 0.25, tag: 'shop.Cart' },
      { name: 'inner::known bug', runtime: 2, tag: 'inner' },
    ],
    skipped: { 'a test that did not run': 2, 'no runtime': 1 },
  },

  'pytest-split': {
    text: '{\n  "tests/a.py::test_x[café]": 22.5,\n  "tests/b.py::Cart::test_y": 1e-3\n}\n',
    jobs: [
      { name: 'tests/a.py::test_x[café]', runtime: 22.5, tag: 'tests/a.py' },
      { name: 'tests/b.py::Cart::test_y', runtime: 0.001, tag: 'tests/b.py' },
    ],
    skipped: {},
  },

  sacct: {
    text: `JobID|JobName|Submit|Elapsed|Timelimit|AllocCPUS|ReqMem|State|
8_2|a|café|2025-01-31T09:10:00|01:30|UNLIMITED|1|1G|CANCELLED by 1000|
7|fit|2025-01-31T09:00:00|1-00:00:10|2-00:00:00|4|500Mc|COMPLETED|
7.batch|batch|2025-01-31T09:00:00|1-00:00:10||4||COMPLETED|
9|late|2025-01-31T09:20:00|00:05:00|01:00:00|1|1G|RUNNING|
`,
    jobs: [
      { name: 'fit', runtime: 86_410, tag: 'fit', command: 'fit --cpus 4', estimate: 172_800, memory: 2000 * MEBIBYTE },
      {
        name: 'a|café_2',
        runtime: 90,
        release: 600,
        tag: 'a|café',
        command: 'a|café --cpus 1',
        memory: 1024 * MEBIBYTE,
      },
    ],
    skipped: { 'a step of a job': 1, 'a job that has not ended': 1 },
  },

  'sacct in columns': {
    text: `JobID           JobName     MaxRSS    Elapsed      State 
------------ ---------- ---------- ---------- ---------- 
12345678_10+    my café              00:01:02  COMPLETED 
12345678_10+      batch      2048K   00:01:02  COMPLETED 
12345679     a_long_na+            1-00:00:00 CANCELLED+ 
12345679.ex+     extern          0 1-00:00:00  COMPLETED 
`,
    jobs: [
      { name: 'my café', runtime: 62, tag: 'my café', command: 'my café', memory: 2 * MEBIBYTE },
      { name: 'a_long_na+', runtime: 86_400, tag: 'a_long_na+', command: 'a_long_na+' },
    ],
    skipped: { 'a step of a job': 2 },
  },

  json: {
    text: '[\n{"name": "café", "runtime": 2, "weight": 3, "needs": {"gpu": 1}},\n{"name": 7, "runtime": "1m", "cpus": 2},\n{"runtime": null}\n]\n',
    jobs: [
      { name: 'café', runtime: 2, weight: 3, needs: { gpu: 1 } },
      { name: '7', runtime: 60, cpus: 2 },
    ],
    skipped: { 'no runtime': 1 },
  },

  'json lines': {
    text: '{"time": "2025-01-31T09:00:00Z", "event": "start"}\n\n{"Test": "café", "durationMs": 1500, "input_bytes": "2k"}\n',
    jobs: [{ name: 'café', runtime: 1.5, inputBytes: 2048 }],
    skipped: { 'no runtime': 1 },
  },

  joblog: {
    text: toTsv(
      'Seq | Host | Starttime | JobRuntime | Send | Receive | Exitval | Signal | Command',
      '2 | : | 1700000000.100 |      0.250 | 0 | 0 | 1 | 0 | gzip "café',
      '1 | : | 1700000000.000 |      4.000 | 0 | 0 | 0 | 0 | gzip a\0echo done',
      '2 | : | 1700000100.000 |      0.500 | 0 | 0 | 0 | 0 | gzip "café',
      '3 | : | 1700000200.200 |      1.000 | 0 | 0 | 0 | 0 | xz e',
      '2 | : | 1700000200.100 |      2.000 | 0 | 0 | 0 | 0 | xz d',
      '1 | : | 1700000200.000 |      3.000 | 0 | 0 | 0 | 0 | xz c',
    ),
    jobs: [
      { name: 'gzip a\necho done', runtime: 4, tag: 'gzip' },
      { name: 'gzip "café', runtime: 0.5, tag: 'gzip' },
      { name: 'xz c', runtime: 3, tag: 'xz' },
      { name: 'xz d', runtime: 2, tag: 'xz' },
      { name: 'xz e', runtime: 1, tag: 'xz' },
    ],
    skipped: { 'failed, and was run again': 1 },
  },

  swf: {
    text: `; Computer: café
1 100 0 30 4 -1 -1 8 60 1024 1 7 1 3 2 -1 -1 -1
1 100 0 10 4 -1 -1 8 60 1024 2 7 1 3 2 -1 -1 -1
1  -1 5 20 4 -1 -1 8 60 1024 3 7 1 3 2 -1 -1 -1
2 130 0  5 2 -1 -1 -1 -1  -1 2 7 1 3 2 -1 -1 -1
2  -1 5  6 2 -1 -1 -1 -1  -1 4 7 1 3 2 -1 -1 -1
`,
    jobs: [
      {
        name: 'j1',
        runtime: 30,
        tag: 'u7-e3',
        command: 'job --user 7 --executable 3 --processors 8 --queue 2',
        estimate: 60,
      },
      {
        name: 'j2',
        runtime: 11,
        release: 30,
        tag: 'u7-e3',
        command: 'job --user 7 --executable 3 --processors 2 --queue 2',
      },
    ],
    skipped: { 'a part of a job': 3 },
  },

  mocha: {
    text: `> shop@1.0.0 test
printed by a test
${JSON.stringify(
  {
    stats: { tests: 3, duration: 500 },
    tests: [MOCHA_TEST, { title: 'later', fullTitle: 'sum later', file: 'sum.js', err: {} }],
    passes: [MOCHA_TEST],
  },
  null,
  2,
)}`,
    jobs: [{ name: 'sum.js::sum adds café', runtime: 0.12, tag: 'sum.js' }],
    skipped: { 'a test that did not run': 1 },
  },

  jest: {
    text: JSON.stringify({
      numTotalTests: 2,
      testResults: [
        {
          assertionResults: [
            { ancestorTitles: ['sum'], duration: 330, fullName: 'sum café', status: 'failed', title: 'café' },
            { ancestorTitles: [], duration: 1, fullName: 'later', status: 'pending', title: 'later' },
          ],
          name: 'sum.test.js',
        },
      ],
    }),
    jobs: [{ name: 'sum.test.js::sum café', runtime: 0.33, tag: 'sum.test.js' }],
    skipped: { 'a test that did not run': 1 },
  },

  'go test': {
    text: `go: downloading example.com/money v1.0.0
{"Action":"run","Package":"shop","Test":"TestA"}
{"Action":"output","Package":"shop","Test":"TestA","Output":"=== RUN   TestA\\n"}
{"Action":"pass","Package":"shop","Test":"TestA/café","Elapsed":1}
{"Action":"fail","Package":"shop","Test":"TestA/b/c","Elapsed":2}
{"Action":"fail","Package":"shop","Test":"TestA/b","Elapsed":2}
{"Action":"fail","Package":"shop","Test":"TestA","Elapsed":3}
{"Action":"skip","Package":"shop","Test":"TestB","Elapsed":0.01}
{"Action":"fail","Package":"shop","Elapsed":3.1}
FAIL	broken [build failed]
{"Action":"pass","Package":"till","Test":"TestA","Elapsed":4}
`,
    jobs: [
      { name: 'shop::TestA/café', runtime: 1, tag: 'shop' },
      { name: 'shop::TestA/b/c', runtime: 2, tag: 'shop' },
      { name: 'till::TestA', runtime: 4, tag: 'till' },
    ],
    skipped: { 'a test that did not run': 1 },
  },

  table: {
    text: ',name,duration,tag,notes\n0,"café, b",1.5,NA,x\n1,c,0:01:00,t,\n2,d,NA,t,\n,Average,30.75,,\n',
    jobs: [
      { name: 'café, b', runtime: 1.5 },
      { name: 'c', runtime: 60, tag: 't' },
    ],
    skipped: { 'no runtime': 1, 'an average of the others': 1 },
  },
};
