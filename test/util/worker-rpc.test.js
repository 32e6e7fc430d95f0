import { expect, onTestFinished, test, vi } from 'vitest';
import { UserError } from '../../src/model/errors.ts';
import { RpcWorker } from '../../src/util/worker-rpc.ts';

function startWorker(options) {
  const worker = new RpcWorker('../test/util/rpc-test-worker', undefined, options);
  onTestFinished(() => worker.terminate());
  return worker;
}

test('transfers an ArrayBuffer instead of copying it', async () => {
  const body = new ArrayBuffer(8);
  const result = await startWorker().call('echoValue', { body });
  expect(result.body.byteLength).toBe(8);
  expect(body.detached).toBe(true);
});

test.for([
  [true, 'invalid input'],
  [false, 'internal error'],
])('preserves an error’s message, and whether it is a UserError (%s)', async ([isUserError, message]) => {
  const error = await startWorker()
    .call('throwError', isUserError)
    .catch((thrown) => thrown);
  expect(error.message).toBe(message);
  expect(error instanceof UserError).toBe(isUserError);
});

test('rejects a call whose argument or result cannot be cloned, and serves the next', async () => {
  const worker = startWorker();
  await expect(worker.call('echoValue', () => {})).rejects.toThrow('could not be cloned');
  await expect(worker.call('returnFunction')).rejects.toThrow('could not be cloned');
  expect(await worker.call('echoValue', 1)).toBe(1);
});

test('close waits for pending calls, and then runs the worker’s onClose', async () => {
  const options = { onEvent: vi.fn(), onCrash: vi.fn() };
  const worker = startWorker(options);
  const result = worker.call('echoLater', 7);
  await worker.close();
  expect(await result).toBe(7);
  expect(options.onEvent).toHaveBeenCalledExactlyOnceWith('closed');
  expect(options.onCrash).not.toHaveBeenCalled();
});

test('a crash rejects pending and later calls, and is reported once', async () => {
  const onCrash = vi.fn();
  const worker = startWorker({ onCrash });
  await expect(worker.call('exitThread')).rejects.toThrow('has exited');
  await expect(worker.call('echoValue', 1)).rejects.toThrow('has exited');
  await worker.close();
  expect(worker.hasFailed).toBe(true);
  expect(onCrash).toHaveBeenCalledOnce();
});
