// Queries the daemon or a batch's supervisor for the state that the database does not hold.
import { hostname } from 'node:os';
import { QueueUnavailableError } from '../../queue/waiters.ts';
import type { SupervisorState } from '../../report/queue/queue-listing.ts';
import type { History } from '../../storage/db/history.ts';
import type { Home } from '../../storage/db/home.ts';
import { isLocked } from '../../storage/db/lock.ts';
import { findLatestDaemonRun, type Run } from '../../storage/read/runs.ts';
import { loadDaemonSettings } from '../../storage/write/daemon-settings.ts';
import type { Route, RouteRequest } from '../protocol.ts';
import { DaemonVersionError } from './requests.ts';
import { findUnreachableDaemonHost, isDaemonRunning } from './socket.ts';
import { SocketQueueClient } from './socket-client.ts';

const RESPONSE_TIMEOUT_MS = 3000;

const TIMEOUT_MESSAGES = {
  daemon: 'the daemon does not respond',
  batch: 'its bscale process does not respond, as after Ctrl-Z',
};

const RUNNING: SupervisorState = {
  running: true,
  paused: false,
  stall: null,
  holdUp: null,
  policyFault: null,
  outOfReachOn: null,
};

/** Returns the state of the supervisor of `batch`, or by default of the daemon. */
export async function getSupervisorState(history: History, batch?: Run): Promise<SupervisorState> {
  return { ...RUNNING, ...(await (batch ? getBatchState(history, batch) : getDaemonState(history))) };
}

/** Returns the wait reasons of the jobs `ids`, or an empty list if their supervisor does not respond. */
export async function requestWaitReasons(
  { home }: History,
  state: SupervisorState,
  ids: readonly number[],
  batch?: Run,
) {
  if (ids.length === 0 || !isReachable(state)) return [];
  return sendQuery(home, batch, 'POST wait-reasons', { ids }).catch(() => []);
}

/** Returns the first `limit` jobs in priority order, or an empty list if the supervisor does not respond. */
export async function requestNextJobIds({ home }: History, state: SupervisorState, limit: number, batch?: Run) {
  if (!isReachable(state)) return [];
  return (await sendQuery(home, batch, 'POST next-jobs', { limit }).catch(() => undefined))?.ids ?? [];
}

const sendQuery = <R extends Route>(home: Home, batch: Run | undefined, route: R, body: RouteRequest<R>) =>
  new SocketQueueClient(home, batch?.id).request(route, body, AbortSignal.timeout(RESPONSE_TIMEOUT_MS));

const isReachable = ({ running, outOfReachOn, stall }: SupervisorState) =>
  running && !outOfReachOn && !Object.values<string | null>(TIMEOUT_MESSAGES).includes(stall);

async function getDaemonState({ db, home }: History): Promise<Partial<SupervisorState>> {
  const { paused = false, policy } = loadDaemonSettings(db);
  if (!(await isDaemonRunning(home))) {
    const outOfReachOn = (await findUnreachableDaemonHost(home)) ?? null;
    return { paused, running: outOfReachOn !== null, outOfReachOn };
  }
  // An empty queue has no state to report, except the error of a custom policy.
  if (findLatestDaemonRun(db)?.finishedAt !== null && typeof policy !== 'object') return { paused };
  return requestState(home).catch(async (error) => {
    if (error instanceof DaemonVersionError) throw error;
    const running = !(error instanceof QueueUnavailableError) && (await isDaemonRunning(home));
    return { paused, running, stall: running ? TIMEOUT_MESSAGES.daemon : null };
  });
}

async function getBatchState({ home }: History, batch: Run): Promise<Partial<SupervisorState>> {
  if (batch.finishedAt !== null) return {};
  if (!isLocked(home.getRunLockPath(batch.id))) return { running: false };
  if (batch.host !== null && batch.host !== hostname()) return { outOfReachOn: batch.host };
  // A batch does not listen while it starts or ends, so only a timeout is reported.
  return requestState(home, batch).catch(({ name }) =>
    name === 'TimeoutError' ? { stall: TIMEOUT_MESSAGES.batch } : {},
  );
}

async function requestState(home: Home, batch?: Run) {
  const { stall, holdUp, policyFault, settings } = await sendQuery(home, batch, 'GET status', undefined);
  return { stall, holdUp, policyFault, paused: settings.paused ?? false };
}
