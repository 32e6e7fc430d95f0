import { expect, onTestFinished, vi } from 'vitest';
import { test } from '../../helpers/fixtures.js';

test('on macOS the boot ID is the boot session UUID, which does not depend on the network', async ({ sandbox }) => {
  sandbox.writeFile('mac/sysctl', '#!/bin/sh\n[ "$*" = "-n kern.bootsessionuuid" ] && echo 0A1B-2C3D\n', 0o755);
  vi.stubEnv('PATH', sandbox.resolvePath('mac'));
  onTestFinished(() => vi.unstubAllEnvs());
  const { portablePlatform } = await import('../../../src/process/portable/portable-platform.ts');
  expect(portablePlatform.bootId).toBe('0A1B-2C3D');
});
