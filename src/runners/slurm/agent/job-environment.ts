import type { Environment } from '../../../model/job.ts';
import { filterVariables, GPU_VARIABLES } from '../environment.ts';
import type { Assignment } from '../messages.ts';

/** Returns the submitter's variables, plus those that Slurm and the site's prologs set for the step. */
export function buildJobEnvironment({ job, plan, srunEnv }: Assignment): Environment {
  const env = { ...job.inheritedEnv, ...filterVariables(process.env, (name) => process.env[name] !== srunEnv[name]) };
  const { cpus, mebibytes, gpus } = plan;
  // Programs derive their thread count and memory use from these variables. Slurm's values may describe the whole node
  // instead of the job's share.
  env.SLURM_CPUS_PER_TASK = String(cpus);
  env.SLURM_CPUS_ON_NODE = String(cpus);
  if (env.SLURM_TRES_PER_TASK)
    env.SLURM_TRES_PER_TASK = env.SLURM_TRES_PER_TASK.replace(/(?<=\bcpu[:=])\d+/, `${cpus}`);
  if (mebibytes > 0) {
    env.SLURM_MEM_PER_NODE = String(mebibytes);
    // Slurm commands fail if more than one of the three memory variables is set.
    delete env.SLURM_MEM_PER_CPU;
    delete env.SLURM_MEM_PER_GPU;
  }
  if (!gpus) return env;

  env.SLURM_GPUS_ON_NODE = String(gpus.length);
  // Without CUDA_VISIBLE_DEVICES, a job would see every GPU on clusters that do not constrain devices.
  env.CUDA_VISIBLE_DEVICES ??= '';
  for (const name of GPU_VARIABLES.filter((name) => name in env)) {
    const devices = process.env[name]?.split(',');
    env[name] = gpus.map((index) => devices?.[index] ?? index).join();
  }
  return env;
}
