import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';

function findChromium() {
  if (process.env.CHROMIUM) return process.env.CHROMIUM;
  const directories = (process.env.PATH ?? '').split(delimiter);
  return ['chromium', 'chromium-browser', 'google-chrome']
    .flatMap((name) => directories.map((directory) => join(directory, name)))
    .find((path) => {
      try {
        accessSync(path, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}

const executablePath = findChromium();

/** Options for `t.test`: skips where there is no Chromium, except in CI, where the test then fails. */
export const needsChromium = {
  skip: executablePath || process.env.CI ? false : 'Chromium is not installed (or set CHROMIUM to its path)',
};

/** Opens a page in the system's Chromium, which closes with the test. */
export async function openPage(t, contextOptions = {}) {
  if (!executablePath) throw new Error('Chromium is not installed: install it, or set CHROMIUM to its path');
  const { chromium } = await import('playwright-core');
  const browser = await chromium.launch({ executablePath });
  t.teardown(() => browser.close());
  return browser.newPage(contextOptions);
}
