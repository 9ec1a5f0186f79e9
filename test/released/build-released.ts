import { execFileSync, spawnSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'

const RELEASED = 'e78df52'
const root = resolve(import.meta.dirname, '../..')

/** Writes the released commit's files into `folder`, with today's node_modules. */
export function checkOutReleased(folder: string) {
  if (spawnSync('git', ['cat-file', '-e', `${RELEASED}^{commit}`], { cwd: root }).status !== 0) {
    throw new Error(
      `The git history here lacks the released commit, ${RELEASED}. ` +
        'Run this in a full clone. In a shallow one, run "git fetch --unshallow" first.',
    )
  }
  mkdirSync(folder, { recursive: true })
  const input = execFileSync('git', ['archive', RELEASED], { cwd: root, maxBuffer: 2 ** 28 })
  execFileSync('tar', ['-x', '-C', folder], { input })
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'), 'junction')
}

/** Builds the released commit once for all tests, which find its folder with `inject('released')`. */
export default function setup({ provide }) {
  const folder = mkdtempSync(join(tmpdir(), 'fastify-memo-released-'))
  const remove = () => rmSync(folder, { recursive: true, force: true })
  try {
    checkOutReleased(folder)
    execFileSync(process.execPath, ['scripts/build.mjs'], { cwd: folder, stdio: 'inherit' })
  } catch (error) {
    remove()
    throw error
  }
  provide('released', folder)
  return remove
}
