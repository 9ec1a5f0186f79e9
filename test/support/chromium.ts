import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { type Browser, chromium } from 'playwright-core'

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable']
const MISSING =
  'Chromium was not found. Install it (on Debian: apt-get install chromium), or set CHROMIUM_PATH to its binary.'

function findChromium(): string | undefined {
  const { CHROMIUM_PATH, PATH = '' } = process.env
  const candidates = CHROMIUM_PATH
    ? [CHROMIUM_PATH]
    : NAMES.flatMap((name) => PATH.split(delimiter).map((folder) => join(folder, name)))
  return candidates.find((candidate) => existsSync(candidate))
}

const executablePath = findChromium()

/** For `describe.skipIf`. Never true under CI=true, where a missing browser fails the tests instead. */
export const noChromium: boolean = executablePath === undefined && process.env.CI !== 'true'

// Not through console, whose output vitest drops when a whole file is skipped.
if (noChromium) process.stderr.write(`Skipping the browser tests. ${MISSING}\n`)

/** Starts a headless Chromium, which the caller closes. Playwright turns off its background traffic. */
export async function launchChromium(): Promise<Browser> {
  if (executablePath === undefined) throw new Error(MISSING)
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] })
}
