import { rmSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { Queue } from '../../queue/queue.ts';
import { createDaemonSetup } from '../../queue/setup.ts';
import { History } from '../../storage/db/history.ts';
import type { Home } from '../../storage/db/home.ts';
import type { DaemonSettings } from '../../storage/write/daemon-settings.ts';
import { raiseSigintAtExit } from '../../util/exit-codes.ts';
import { tryCall } from '../../util/try-call.ts';
import { tryAcquireDaemonLock } from '../daemon-lock.ts';
import type { StopReport } from '../protocol.ts';
import { SOCKET_NAME } from '../socket-address.ts';
import { HttpServer } from './http-server.ts';
import { listenOnSocket } from './listen.ts';
import { ReportService } from './report-service.ts';
import { createDaemonRoutes } from './routes.ts';

/**
 * Runs the daemon of `home` in this process. Returns undefined if another process holds the daemon lock. `stopped`
 * resolves to the error that stopped the daemon, if any.
 */
export async function runDaemon(home: Home, changes: DaemonSettings) {
  const lock = tryAcquireDaemonLock(home);
  if (!lock) return undefined;
  // The working directory is the home directory, so that a relative socket address works for a home path of any length.
  process.chdir(home.path);
  const history = new History(home);
  const queue = await Queue.open(history, createDaemonSetup(changes));
  const { supervisor, log } = queue;
  process.on('uncaughtExceptionMonitor', (error) => log.fatal({ err: error }, 'the daemon crashed'));

  let ended: StopReport['ended'] = [];
  const stop = (drain: boolean) => {
    if (drain) {
      supervisor.drain();
    } else if (ended.length === 0) {
      const live = supervisor.engine.listJobs().filter((job) => job.restart && supervisor.engine.getAttempt(job.id));
      ended = live.map(({ id, name }) => ({ id, name }));
      supervisor.interrupt('leave');
    }
    return stopReport;
  };
  const reports = new ReportService(queue);
  const server = new HttpServer(createDaemonRoutes(queue, reports, stop), log);
  const umask = process.umask(0o177);
  const listening = listenOnSocket(SOCKET_NAME, (socket) => server.accept(socket));
  process.umask(umask);
  // No job starts unless clients can reach the daemon.
  const listener = await listening.catch(async (error) => {
    supervisor.interrupt('leave');
    await reports.close();
    await queue.close().finally(() => queue.release());
    throw error;
  });
  // A full disk must not keep the daemon from starting.
  tryCall(() =>
    writeFileSync(home.daemonHost, JSON.stringify({ host: hostname(), pid: process.pid }), { mode: 0o600 }),
  );
  queue.start();

  // Release everything before responding to a stop, so that an immediate restart finds no lock held. `on_finish` hooks
  // are not awaited, because one of them may have requested the stop.
  const stopReport = queue.stopped.then(async ({ error }): Promise<StopReport> => {
    if (!queue.isHomeDeleted) rmSync(home.daemonHost, { force: true });
    listener.close();
    await server.close('POST stop');
    await reports.close();
    const left = await queue.close().finally(() => queue.release());
    history.close();
    lock.release();
    log.info('the daemon stopped');
    return { left, ended, unrecorded: error };
  });
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP'] as const) process.on(signal, () => void stop(false));
  process.once('SIGINT', raiseSigintAtExit);
  log.info('the daemon started');
  return { stopped: stopReport.then(({ unrecorded }) => queue.waitForHooks().then(() => unrecorded)) };
}
