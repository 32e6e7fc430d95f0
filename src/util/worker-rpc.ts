// Remote calls to a worker thread, so that slow work never blocks the event loop that enforces budgets.
import { type MessagePort, parentPort, Worker } from 'node:worker_threads';
import { createBirpc } from 'birpc';
import { UserError } from '../model/errors.ts';
import { resolveEntryPoint } from './package-files.ts';
import { PendingTasks } from './pending-tasks.ts';

/** A worker's methods by name. Arguments and results must support the structured clone algorithm. */
type RpcMethods = Record<string, (...parameters: never[]) => unknown>;

interface RpcWorkerOptions<Event> {
  /** Keeps V8's default young generation, which uses more memory but needs fewer collections. */
  readonly isCpuBound?: boolean;
  /** Receives the values that the worker passes to `emitWorkerEvent`, also during a call. */
  readonly onEvent?: (event: Event) => void;
  /** Called if the worker exits unexpectedly, as when it runs out of memory. All later calls are rejected. */
  readonly onCrash?: (error: Error) => void;
}

/** The size of a worker's young generation. V8's default is 48 MB per thread. */
const YOUNG_GENERATION_MB = 6;
/** The size of a worker's code range. V8's default reserves more address space than a modest `ulimit -v` allows. */
const CODE_RANGE_MB = 16;

export class RpcWorker<Methods extends RpcMethods, Event = never> {
  readonly #worker: Worker;
  readonly #rpc: RpcChannel;
  readonly #pendingCalls = new PendingTasks();
  readonly #exited: Promise<void>;
  #error: Error | undefined;
  #isClosing = false;

  /** Starts a worker for the module `entryName` (see `resolveEntryPoint`), which must call `exposeMethods`. */
  constructor(entryName: string, workerData: unknown, { isCpuBound, onEvent, onCrash }: RpcWorkerOptions<Event> = {}) {
    this.#worker = new Worker(resolveEntryPoint(entryName), {
      workerData,
      // The parent's flags, such as --input-type, may be invalid for the worker.
      execArgv: [],
      resourceLimits: {
        codeRangeSizeMb: CODE_RANGE_MB,
        ...(!isCpuBound && { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB }),
      },
    }).on('error', (error: Error) => {
      this.#error = error;
    });
    this.#rpc = createChannel(this.#worker, { emitEvent: (event: Event) => onEvent?.(event) });
    this.#exited = new Promise((resolve) => this.#worker.once('exit', resolve)).then(() => {
      this.#error ??= new Error('the worker thread has exited');
      if (!this.#isClosing) onCrash?.(this.#error);
      this.#rpc.$close(this.#error);
    });
  }

  get hasFailed(): boolean {
    return this.#error !== undefined;
  }

  async call<Name extends keyof Methods & string>(
    name: Name,
    ...parameters: Parameters<Methods[Name]>
  ): Promise<Awaited<ReturnType<Methods[Name]>>> {
    if (this.#error) throw this.#error;
    return this.#pendingCalls.add(this.#rpc.$call(name, ...parameters)) as Promise<Awaited<ReturnType<Methods[Name]>>>;
  }

  /** Ends the worker once the pending calls have settled. */
  async close(): Promise<void> {
    this.#isClosing = true;
    await this.#pendingCalls.waitUntilIdle();
    if (!this.#error) await this.#rpc.$callEvent('closeWorker');
    await this.#exited;
  }

  /** Ends the worker immediately, and rejects the pending calls. */
  async terminate(): Promise<void> {
    this.#isClosing = true;
    await this.#worker.terminate();
  }
}

let parentChannel: RpcChannel | undefined;

/** In a worker: passes `event` to the parent's `onEvent`. */
export const emitWorkerEvent = (event: unknown): void => void parentChannel?.$callEvent('emitEvent', event);

/** In a worker: serves calls to `methods` until the parent closes it, and then calls `onClose`. */
export function exposeMethods(methods: RpcMethods, onClose = () => {}): void {
  const port = parentPort;
  if (!port) throw new Error('this module only runs in a worker thread');
  const closeWorker = () => {
    try {
      onClose();
    } finally {
      port.close();
    }
  };
  parentChannel = createChannel(port, { ...methods, closeWorker });
}

type RpcChannel = ReturnType<typeof createChannel>;

/** Creates a birpc channel on `port`. In its messages, `a` holds the arguments, `r` the result and `e` the error. */
function createChannel(port: Worker | MessagePort, methods: RpcMethods) {
  return createBirpc<Record<string, (...parameters: unknown[]) => unknown>, RpcMethods, false>(methods, {
    post: (message) => port.postMessage(message, (message.a ?? [message.r]).flatMap(findTransferables)),
    on: (listener) => void port.on('message', listener),
    serialize: (message) => (message.e ? { ...message, e: serializeError(message.e) } : message),
    deserialize: (message) => (message.e ? { ...message, e: deserializeError(message.e) } : message),
    // A result that cannot be cloned rejects its call, instead of crashing the worker.
    onGeneralError: (_error, methodName) => methodName !== undefined,
    timeout: -1,
    proxify: false,
  });
}

/** Returns the `ArrayBuffer`s in `value` or its fields. Transferring them detaches them in the sender. */
function findTransferables(value: unknown): ArrayBuffer[] {
  const fields = typeof value === 'object' && value && !Array.isArray(value) ? Object.values(value) : [];
  return [value, ...fields].filter((part) => part instanceof ArrayBuffer);
}

/** Converts `thrown` to a plain object. Cloning would lose its subclass, and a better-sqlite3 error's message. */
function serializeError(thrown: unknown) {
  const { message, stack } = thrown instanceof Error ? thrown : new Error(String(thrown));
  return { message, stack, isUserError: thrown instanceof UserError };
}

const deserializeError = ({ message, stack, isUserError }: ReturnType<typeof serializeError>): Error =>
  Object.assign(isUserError ? new UserError(message) : new Error(message), { stack });
