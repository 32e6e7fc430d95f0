import type { Attempt } from '../../model/attempt.ts';
import { GPU, SLOT } from '../../model/claims.ts';

/** The cores and resource units that an attempt has claimed from the pool, where known. */
export type ClaimedResources = Partial<Pick<Attempt, 'cores' | 'units'>>;

/** Returns the environment variables that describe an attempt's `cores` and `units`. */
export function getClaimVariables({ cores, units }: ClaimedResources): Record<string, string> {
  const variables: Record<string, string> = cores ? { BSCALE_CPUS: String(cores.length) } : {};
  for (const [resource, unitNames] of Object.entries(units ?? {})) {
    variables[toVariableName(resource)] = unitNames.join(',');
    if (resource === GPU) variables.CUDA_VISIBLE_DEVICES = unitNames.join(',');
  }
  return variables;
}

function toVariableName(resource: string): string {
  return resource === SLOT ? 'BSCALE_SLOT' : `BSCALE_RESOURCE_${resource.toUpperCase().replaceAll('-', '_')}`;
}
