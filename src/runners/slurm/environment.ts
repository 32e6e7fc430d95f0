// Selects the variables that reach Slurm's commands, the agent and a job.
import type { Environment } from '../../model/job.ts';

/** The variables in which Slurm lists a step's GPUs, one per vendor library. */
export const GPU_VARIABLES = ['CUDA_VISIBLE_DEVICES', 'ROCR_VISIBLE_DEVICES', 'GPU_DEVICE_ORDINAL', 'ZE_AFFINITY_MASK'];
const ALLOCATION_LOCATOR_VARIABLE =
  /^SLURM_(JOB_ID|CONF(_SERVER)?|CLUSTER_NAME|WORKING_CLUSTER|NODE_(ALIASES|ADDRS)|STEPMGR|JWT|SACK_\w+|SPANK_\w+)$/;
/**
 * Matches variables that act as options of Slurm commands, such as SQUEUE_STATES, SCANCEL_INTERACTIVE and
 * SLURM_CLUSTERS.
 */
const COMMAND_OPTION_VARIABLE = /^(SQUEUE|SINFO|SCANCEL|SCONTROL)_|^SLURM_(CLUSTERS|JSON|YAML|BITSTR_LEN)$/;

export const filterVariables = (env: NodeJS.ProcessEnv, isIncluded: (name: string) => boolean) =>
  Object.fromEntries(Object.entries(env).filter(([name]) => isIncluded(name))) as Environment;

/** Returns the environment of every Slurm command other than srun. */
export const getCommandEnvironment = (): Environment =>
  filterVariables(process.env, (name) => !COMMAND_OPTION_VARIABLE.test(name));

/** The environment of srun and the agent. The job's environment is sent in its assignment. */
export const SRUN_ENV = filterVariables(process.env, (name) => {
  // srun reads about a hundred variables as options, and each release adds more. Some variables redirect srun's output,
  // and the variables that describe the allocation conflict with a single task.
  if (/^(SLURMD?|SRUN)_/.test(name)) return ALLOCATION_LOCATOR_VARIABLE.test(name);
  // The user's Node.js options are not meant for the agent, and only Slurm may set its GPU variables.
  return !name.startsWith('NODE_') && !GPU_VARIABLES.includes(name);
});

const isSlurmVariable = (name: string) => /^SLURMD?_/.test(name);
const ALLOCATION_ENV = filterVariables(process.env, isSlurmVariable);

/** Replaces the Slurm variables in `env` with the current allocation's, since a resumed job has an earlier one's. */
export function replaceAllocationVariables(env: Environment): Environment {
  return { ...filterVariables(env, (name) => !isSlurmVariable(name)), ...ALLOCATION_ENV };
}
