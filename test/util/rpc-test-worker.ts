import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../src/model/errors.ts';
import { emitWorkerEvent, exposeMethods } from '../../src/util/worker-rpc.ts';

exposeMethods(
  {
    echoValue: (value: unknown) => value,
    echoLater: (value: unknown) => sleep(20, value),
    returnFunction: () => () => {},
    throwError(isUserError: boolean) {
      throw isUserError ? new UserError('invalid input') : new TypeError('internal error');
    },
    exitThread: () => process.exit(1),
  },
  () => emitWorkerEvent('closed'),
);
