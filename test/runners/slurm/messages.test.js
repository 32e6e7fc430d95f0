import { expect, test } from 'vitest';
import { getAttemptLabel, parseAttemptLabel, toAttemptLabel } from '../../../src/process/attempt-label.ts';
import { parseAgentCommand, parseAgentMessage, serializeMessage } from '../../../src/runners/slurm/messages.ts';

test.for([
  { type: 'ready', step: '7.0' },
  { type: 'inspected', result: { reason: 'writing-file', detail: 'out' } },
  { type: 'progressed' },
  { type: 'progressed', fraction: 0.5, bytes: 4096 },
  { type: 'ended', ending: { kind: 'exited', status: { code: 3 } }, usage: { leftovers: ['sleep'] }, stays: false },
])('an agent’s $type message round-trips', (message) => {
  expect(parseAgentMessage(serializeMessage(message))).toEqual(message);
});

test.for([
  'srun: error: d1: task 0: Killed',
  '{"type":"ended"',
  '{"type":"ended","stays":false}',
  '{"type":"ended","ending":{"kind":"exited"},"stays":false}',
  '{"type":"measured","bytes":"many"}',
  '{"type":"prolog","site":"ours"}',
])('%s is not a message', (line) => {
  expect(parseAgentMessage(line)).toBeUndefined();
});

test.for(['{"type":"close"}', '{"type":"start","assignment":{}}', '{"type":"look"}'])('%s is not a command', (line) => {
  expect(parseAgentCommand(line)).toBeUndefined();
});

// Released versions wrote these labels, and their jobs may still be running.
test.for([
  ['12.3', { restart: true }, { keepsOrphans: false, runsOnce: false }],
  ['12.3.once', { restart: false }, { keepsOrphans: false, runsOnce: true }],
  ['12.3.keep.once', { restart: false, leftovers: 'keep' }, { keepsOrphans: true, runsOnce: true }],
])('the label %s keeps its meaning', ([text, job, parts]) => {
  expect(getAttemptLabel({ job: { id: 12, ...job }, number: 3 })).toBe(text);
  expect(parseAttemptLabel(toAttemptLabel(text))).toEqual({ job: 12, attempt: 3, ...parts });
  expect(toAttemptLabel(`${text}.report`)).toBeUndefined();
});
