import { execFileSync, spawnSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'

/** Today's build is held to this commit's tests, types, registry, stored values and fleet. */
export const LATEST = 'a1cde9c'
/** And to this commit's types, stored values and fleet. */
export const FIRST = 'e78df52'
export const RELEASES = [FIRST, LATEST]

const root = resolve(import.meta.dirname, '../..')

/** Writes a commit's files into `folder`, with today's node_modules. */
export function checkOut(commit: string, folder: string) {
  if (spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: root }).status !== 0) {
    throw new Error(
      `The git history here lacks the released commit ${commit}. ` +
        'Run this in a full clone. In a shallow one, run "git fetch --unshallow" first.',
    )
  }
  mkdirSync(folder, { recursive: true })
  const input = execFileSync('git', ['archive', commit], { cwd: root, maxBuffer: 2 ** 28 })
  execFileSync('tar', ['-x', '-C', folder], { input })
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'), 'junction')
}

/** Builds each release once for all tests, which find its folder with `inject(commit)`. */
export default function setup({ provide }) {
  const folder = mkdtempSync(join(tmpdir(), 'fastify-memo-released-'))
  const remove = () => rmSync(folder, { recursive: true, force: true })
  try {
    for (const commit of RELEASES) {
      const cwd = join(folder, commit)
      checkOut(commit, cwd)
      execFileSync(process.execPath, ['scripts/build.mjs'], { cwd, stdio: 'inherit' })
      provide(commit, cwd)
    }
  } catch (error) {
    remove()
    throw error
  }
  return remove
}
