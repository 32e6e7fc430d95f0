// Every step's single task is an agent, which runs the attempt on its node with the local runner. The supervisor and
// the agent exchange JSON lines, which srun forwards without involving the controller.
import * as v from 'valibot';
import type { InspectionResult } from '../../engine/runner.ts';
import type { PreemptionBlocker, Usage } from '../../model/attempt.ts';
import type { ResourceUnits } from '../../model/claims.ts';
import type { CommandJob } from '../../model/job.ts';
import { tryCall } from '../../util/try-call.ts';
import type { StepPlan } from './step-plan.ts';

/** Validates only the properties in `schema`, and passes the whole value through. */
const createPassthroughSchema = <Value>(schema: v.GenericSchema) => v.custom<Value>((value) => v.is(schema, value));

const createVariantSchema = <const Type extends string, Entries extends v.ObjectEntries>(
  type: Type,
  entries: Entries,
) => v.object({ type: v.literal(type), ...entries });

const STRING_MAP = v.record(v.string(), v.string());
const NUMBERS = v.pipe(v.array(v.number()), v.readonly());

const JOB = v.object({
  id: v.number(),
  command: v.union([v.string(), v.array(v.string())]),
  cwd: v.string(),
  inheritedEnv: STRING_MAP,
});

const ASSIGNMENT = v.object({
  job: createPassthroughSchema<CommandJob>(JOB),
  number: v.number(),
  slots: NUMBERS,
  jobSlot: v.number(),
  units: v.optional(createPassthroughSchema<ResourceUnits>(v.object({}))),
  plan: createPassthroughSchema<StepPlan>(v.object({ cpus: v.number(), mebibytes: v.number() })),
  /** The number of hardware threads that the allocation has on the node. */
  threads: v.number(),
  /** The token that identifies this attempt's processes. */
  runToken: v.string(),
  /** The directory for the agent's files. */
  directory: v.string(),
  output: v.object({ stdout: v.string(), stderr: v.string() }),
  isTraced: v.boolean(),
  /** srun's environment, from which the agent derives the variables that Slurm added on the node. */
  srunEnv: STRING_MAP,
  graceSeconds: v.number(),
  /** Whether to first kill the processes left by an earlier agent with the same token. */
  killsOrphans: v.boolean(),
});

// A step can outlive an upgrade of bscale, so the `resume` command and the `ended` message keep their keys.
const AGENT_COMMAND = v.variant('type', [
  createVariantSchema('start', { assignment: ASSIGNMENT }),
  createVariantSchema('inspect', {
    method: v.picklist(['kill', 'suspend']),
    constraints: v.object({ exemptsIdle: v.boolean(), exemptsSideEffects: v.boolean() }),
  }),
  createVariantSchema('resume', { portion: v.optional(v.object({ slots: NUMBERS, of: v.number() })) }),
  v.object({ type: v.picklist(['kill', 'terminate', 'suspend', 'stopTracing']) }),
]);

const EXIT_STATUS = v.object({
  code: v.optional(v.number()),
  signal: v.optional(v.string()),
  error: v.optional(v.string()),
});

const EXIT_RESULT = v.variant('kind', [
  v.object({ kind: v.literal('exited'), status: EXIT_STATUS }),
  v.object({ kind: v.picklist(['killed', 'lost', 'unstarted']) }),
]);

const BLOCKER = v.object({ reason: v.string(), detail: v.optional(v.string()) });
const INSPECTION_RESULT = v.union([v.literal('safe'), BLOCKER]);
const USAGE = v.object({ cpuSeconds: v.nullish(v.number()), peakRssBytes: v.nullish(v.number()) });

const AGENT_MESSAGE = v.variant('type', [
  createVariantSchema('ready', { step: v.string() }),
  createVariantSchema('began', {}),
  createVariantSchema('inspected', { result: createPassthroughSchema<InspectionResult>(INSPECTION_RESULT) }),
  createVariantSchema('untraced', { blocker: createPassthroughSchema<PreemptionBlocker>(BLOCKER) }),
  createVariantSchema('measured', { bytes: v.number() }),
  createVariantSchema('progressed', { fraction: v.optional(v.number()), bytes: v.optional(v.number()) }),
  createVariantSchema('warning', { text: v.string() }),
  createVariantSchema('stall', { text: v.string() }),
  // The attempt's directory does not exist on the node, so the job was not started.
  createVariantSchema('unshared', {}),
  // The whole step received a signal, as it does when the allocation ends.
  createVariantSchema('signalled', {}),
  // With `stays`, the step keeps running for the job's orphan processes.
  createVariantSchema('ended', {
    ending: EXIT_RESULT,
    usage: v.optional(createPassthroughSchema<Usage>(USAGE)),
    stays: v.boolean(),
  }),
]);

/** The data that an agent needs to run one attempt. */
export type Assignment = v.InferOutput<typeof ASSIGNMENT>;
/** A command from the supervisor. `start` is sent first, once the agent is ready. */
export type AgentCommand = v.InferOutput<typeof AGENT_COMMAND>;
export type AgentMessage = v.InferOutput<typeof AGENT_MESSAGE>;

/** Returns the file to which a supervisor appends its commands for an adopted step, to which it has no pipe. */
export const getCommandFilePath = (directory: string): string => `${directory}/orders`;

export const serializeMessage = (value: AgentCommand | AgentMessage): string => `${JSON.stringify(value)}\n`;

/** Whether `line` is a protocol message, as opposed to the output of srun or of a site's task prolog. */
export const isProtocolLine = (line: string): boolean => line.startsWith('{"type":');

export const parseAgentCommand = (line: string): AgentCommand | undefined => parseLine(AGENT_COMMAND, line);
export const parseAgentMessage = (line: string): AgentMessage | undefined => parseLine(AGENT_MESSAGE, line);

const parseLine = <Schema extends v.GenericSchema>(schema: Schema, line: string): v.InferOutput<Schema> | undefined =>
  isProtocolLine(line) ? tryCall(() => v.parse(schema, JSON.parse(line))) : undefined;
