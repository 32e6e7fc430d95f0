import { execaSync } from 'execa';
import { chromium } from 'playwright-core';

const DISABLE_FLAGS = ['gpu', 'quic', 'background-networking', 'component-update', 'sync'].map(
  (feature) => `--disable-${feature}`,
);

/** Launches the executable in $CHROMIUM, or else the first Chromium on the PATH. */
export function launchChromium() {
  const lookupCommand = 'command -v chromium || command -v chromium-browser || command -v google-chrome';
  const executablePath = process.env.CHROMIUM || execaSync('sh', ['-c', lookupCommand], { reject: false }).stdout;
  if (!executablePath) throw new Error('no Chromium on the PATH: install it, or name it in $CHROMIUM');
  return chromium.launch({ executablePath, args: [...DISABLE_FLAGS, '--no-first-run'] });
}
