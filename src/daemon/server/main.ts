// The entry point of the background daemon, forked by a client. Arguments: HOME SETTINGS
import './detach.ts';
import { getErrorMessage } from '../../model/errors.ts';
import { Home } from '../../storage/db/home.ts';
import type { StartupMessage } from '../protocol.ts';
import { runDaemon } from './daemon.ts';

const [path, changes = '{}'] = process.argv.slice(2);

/** Sends `message` to the client that forked this process. Errors are ignored, because the client may have exited. */
const sendStartupMessage = (message: StartupMessage) => process.send?.(message, undefined, undefined, () => {});

runDaemon(new Home(path), JSON.parse(changes))
  .then((daemon) => {
    sendStartupMessage(daemon ? 'ready' : 'taken');
    return daemon?.stopped;
  })
  .catch((error) => {
    sendStartupMessage({ error: getErrorMessage(error) });
    process.exitCode = 1;
  });
