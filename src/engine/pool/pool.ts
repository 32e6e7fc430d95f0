import { type Capacity, type Claims, GPU, getWidth, type ResourceUnits, SLOT } from '../../model/claims.ts';
import { findMax, sumBy } from '../../util/arrays.ts';
import type { NodeSpec } from '../runner.ts';
import type { AttemptState } from '../states.ts';
import { Resource, type ResourceShare, type Shares, UnitResource } from './resource.ts';

const createRange = (length: number, first = 0) => Array.from({ length }, (_, index) => first + index);
const createUnitIds = (count = 0, first = 0) => createRange(count, first).map(String);
const createNamedResource = (name: string) =>
  new UnitResource<string>(name === SLOT ? { reason: 'core' } : { reason: 'resource', name });

class NodeResources {
  readonly cores = new UnitResource<number>({ reason: 'core' });
  readonly memory = new Resource({ reason: 'memory' });
  /** The GPUs and the per-node counted resources. */
  readonly units = new Map<string, UnitResource<string>>();
  /** The shares of a job without claims: one core. The array is preallocated, since most jobs have no claims. */
  readonly oneCore: Shares = [{ resource: this.cores, amount: 1 }];
}

/** The available cores, memory and counted resources, and the attempts that hold them. */
export class Pool {
  /** Every attempt that is not suspended, unordered. Each stores its index, so updates are cheaper than in a Set. */
  readonly onCores: AttemptState[] = [];
  readonly nodes: readonly NodeResources[];
  /** The resources of all nodes, and the resources that belong to no node. */
  readonly resources: Resource[] = [];
  /** The configured number of cores, minus lost cores. */
  cores = 0;
  readonly #machines: readonly NodeSpec[] | undefined;
  readonly #globalResources = new Map<string, UnitResource<string>>();
  readonly #lostCores = new Set<number>();
  #capacity: Capacity;
  #memory = 0;
  #maxNodeCores = 0;

  /** Creates a pool with one node per element of `machines` or, without `machines`, one node with all of `capacity`. */
  constructor(capacity: Capacity, machines?: readonly NodeSpec[]) {
    this.#capacity = capacity;
    this.#machines = machines;
    this.nodes = Array.from({ length: machines?.length ?? 1 }, () => new NodeResources());
    const perNodeNames = new Set([GPU, ...(machines ?? []).flatMap(({ resources = {} }) => Object.keys(resources))]);
    for (const { cores, memory, units } of this.nodes) {
      for (const name of perNodeNames) units.set(name, createNamedResource(name));
      this.resources.push(cores, memory, ...units.values());
    }
    this.resize(capacity);
  }

  /** Returns the number of cores that `claims` occupy on the largest node. */
  getWidth(claims: Claims | undefined): number {
    return getWidth(claims, this.#maxNodeCores);
  }

  /** Returns the number of cores that `claims` deny to other jobs: half of the memory counts as half of the cores. */
  getEffectiveWidth(claims: Claims): number {
    return Math.max(1, this.getWidth(claims), (this.cores * claims.memory) / (this.#memory || Infinity));
  }

  getNode(node: number): NodeResources {
    return this.nodes[node] as NodeResources;
  }

  findNodeByCore(core: number | undefined): number | undefined {
    return this.#machines?.entries().find(([, { cores }]) => cores.some((nodeCore) => nodeCore === core))?.[0];
  }

  /** Sets the pool's capacity. Attempts keep their resources, even if their total exceeds the new `capacity`. */
  resize(capacity: Capacity): void {
    this.#capacity = capacity;
    const { totalMemory, gpus, resources = {} } = capacity;
    const machines = this.#machines ?? [{ cores: createRange(capacity.cores), memory: totalMemory, gpus, resources }];
    for (const [node, machine] of machines.entries()) {
      const { cores, memory, units } = this.getNode(node);
      cores.setUnits(machine.cores.filter((core) => core < capacity.cores && !this.#lostCores.has(core)));
      memory.size = machine.memory ?? Infinity;
      for (const [name, resource] of units) resource.setUnits(createUnitIds(machine.resources?.[name]));
      // The library and the socket accept a repeated GPU id, which names one device.
      if (machine.gpus?.length) units.get(GPU)?.setUnits([...new Set(machine.gpus)]);
    }
    this.cores = sumBy(this.nodes, ({ cores }) => cores.size);
    this.#memory = sumBy(this.nodes, ({ memory }) => memory.size);
    this.#maxNodeCores = findMax(this.nodes, ({ cores }) => cores.size);

    for (const resource of this.#globalResources.values()) resource.setUnits([]);
    for (const [name, count] of Object.entries(resources)) this.#getGlobalResource(name).setUnits(createUnitIds(count));
    this.#getGlobalResource(SLOT).setUnits(createUnitIds(capacity.cores, 1));
  }

  removeCores(cores: readonly number[]): void {
    for (const core of cores) this.#lostCores.add(core);
    this.resize(this.#capacity);
  }

  /** Returns the shares that `claims` need on `node`: counted resources, then memory, then cores. */
  getShares(claims: Claims | undefined, node: number): Shares {
    if (!claims) return this.getNode(node).oneCore;
    return this.#getNonCoreShares(claims, node).concat(this.getCoreShares(claims, node));
  }

  /** Returns only the core shares, which is all that a suspended attempt needs. */
  getCoreShares(claims: Claims | undefined, node: number): Shares {
    const { cores, oneCore } = this.getNode(node);
    const amount = getWidth(claims, cores.size);
    if (amount === 1) return oneCore;
    return amount > 0 ? [{ resource: cores, amount }] : [];
  }

  /** Returns the shares that the attempt releases if it ends or, with `coresOnly`, if it is suspended. */
  getHeldShares(attempt: AttemptState, coresOnly = false): Shares {
    const { cores, oneCore } = this.getNode(attempt.node);
    const { claims } = attempt.job;
    const amount = attempt.poolIndex === undefined ? 0 : attempt.cores.length;
    const coreShares = amount === 1 ? oneCore : [{ resource: cores, amount }];
    if (coresOnly || !claims) return coreShares;
    return this.#getNonCoreShares(claims, attempt.node, attempt.units).concat(coreShares);
  }

  /** Allocates all of the job's claims to a new attempt. The caller has checked that the claims are free. */
  grantClaims(attempt: AttemptState): void {
    this.grantCores(attempt);
    const { job, node } = attempt;
    if (!job.claims) return;
    this.getNode(node).memory.held += job.claims.memory;
    for (const [name, count] of Object.entries(job.claims.needs))
      attempt.units = { ...attempt.units, [name]: this.#getUnitResource(name, node).allocateUnits(count) };
  }

  grantCores(attempt: AttemptState): void {
    const { cores } = this.getNode(attempt.node);
    attempt.cores = cores.allocateUnits(getWidth(attempt.job.claims, cores.size));
    attempt.poolIndex = this.onCores.push(attempt) - 1;
  }

  /** Records the allocation of an attempt adopted from an earlier supervisor, even if that overcommits the pool. */
  adoptAllocation(attempt: AttemptState): void {
    const { job, cores, units = {}, node } = attempt;
    attempt.poolIndex = this.onCores.push(attempt) - 1;
    this.getNode(node).cores.adoptUnits(cores);
    this.getNode(node).memory.held += job.claims?.memory ?? 0;
    for (const [name, heldUnits] of Object.entries(units))
      this.#getUnitResource(name, node).adoptUnits(heldUnits, job.claims?.needs[name]);
  }

  releaseCores(attempt: AttemptState): void {
    const { poolIndex } = attempt;
    if (poolIndex === undefined) return;
    const last = this.onCores.pop() ?? attempt;
    if (last !== attempt) this.onCores[poolIndex] = last;
    last.poolIndex = poolIndex;
    attempt.poolIndex = undefined;
    this.getNode(attempt.node).cores.releaseUnits(attempt.cores);
  }

  releaseClaims(attempt: AttemptState): void {
    this.releaseCores(attempt);
    const { job, units, node } = attempt;
    if (!job.claims) return;
    this.getNode(node).memory.held -= job.claims.memory;
    for (const [name, heldUnits] of Object.entries(units ?? {}))
      this.#getUnitResource(name, node).releaseUnits(heldUnits, job.claims.needs[name]);
  }

  #getNonCoreShares({ needs, memory }: Claims, node: number, held?: ResourceUnits): ResourceShare[] {
    const shares: ResourceShare[] = Object.entries(needs).map(([name, amount]) => ({
      resource: this.#getUnitResource(name, node),
      amount,
      unit: held?.[name]?.[0],
    }));
    if (memory > 0) shares.push({ resource: this.getNode(node).memory, amount: memory });
    return shares;
  }

  #getUnitResource(name: string, node: number): UnitResource<string> {
    return this.getNode(node).units.get(name) ?? this.#getGlobalResource(name);
  }

  /** Returns the pool-wide resource `name`. An undeclared resource has no units. */
  #getGlobalResource(name: string): UnitResource<string> {
    return this.#globalResources.getOrInsertComputed(name, () => {
      const resource = createNamedResource(name);
      this.resources.push(resource);
      return resource;
    });
  }
}
