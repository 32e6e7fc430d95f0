// The entry point of a queue's storage thread. The thread performs the writes, and all work that grows with the size of
// a request. A method's `timeout` is the number of seconds that it may wait for another connection's lock.

import { computeFingerprints } from '../../incremental/fingerprints.ts';
import { closeThreadHistory, getThreadHistory } from '../../storage/db/thread-connection.ts';
import { type Change, commitChanges } from '../../storage/write/changes.ts';
import { exposeMethods } from '../../util/worker-rpc.ts';
import { ADMISSION_METHODS } from './admission-methods.ts';
import { CONTROL_METHODS } from './control-methods.ts';

const STORAGE_METHODS = {
  commitChanges: (changes: readonly Change[], durably: boolean) =>
    commitChanges(getThreadHistory(), changes, { durably, computeFingerprints }),
  ...ADMISSION_METHODS,
  ...CONTROL_METHODS,
};

export type StorageMethods = typeof STORAGE_METHODS;

exposeMethods(STORAGE_METHODS, closeThreadHistory);
