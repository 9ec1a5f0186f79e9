// Carries out the Dockerfile with no Docker: a folder stands for each stage's file system, and this
// machine's Node for the base image. An instruction that is not known here is an error, never skipped.
import { cpSync, mkdirSync, readFileSync, statSync } from 'node:fs'
import { basename, join, posix } from 'node:path'
import { copyProject, root, run } from '../support.js'

function linesOf(name) {
  const lines = readFileSync(join(root, name), 'utf8').replaceAll('\\\n', ' ').split('\n')
  return lines.map((line) => line.trim()).filter((line) => line !== '' && !line.startsWith('#'))
}

/** The last line of .dockerignore that matches the path, or a folder above it, decides. */
function isInContext(path) {
  const deciding = linesOf('.dockerignore').findLast((line) => {
    const pattern = line.replace(/^!/, '').replaceAll('.', '\\.').replaceAll('*', '[^/]*')
    return new RegExp(`^${pattern}(/|$)`).test(path)
  })
  return deciding === undefined || deciding.startsWith('!')
}

/** Builds in `folder`, and gives the last stage. */
export async function replayDockerfile(folder) {
  const context = join(folder, 'context')
  copyProject(context, isInContext)
  const stages = new Map()
  let stage

  const instructions = {
    FROM([_image, _as, name = `${stages.size}`]) {
      stage = { root: join(folder, `stage-${name}`), workdir: '/', env: {}, user: 'root' }
      stages.set(name, stage)
    },
    WORKDIR([path]) {
      stage.workdir = posix.resolve(stage.workdir, path)
      stage.cwd = join(stage.root, stage.workdir)
      mkdirSync(stage.cwd, { recursive: true })
    },
    COPY(words) {
      const from = words[0].startsWith('--from=') ? stages.get(words.shift().split('=')[1]).root : context
      const target = join(stage.root, posix.resolve(stage.workdir, words.at(-1)))
      for (const source of words.slice(0, -1).map((path) => join(from, path))) {
        const intoFolder = statSync(source).isFile() && words.at(-1).endsWith('/')
        const to = intoFolder ? join(target, basename(source)) : target
        cpSync(source, to, { recursive: true, verbatimSymlinks: true })
      }
    },
    RUN: (words) => run(['sh', '-c', words.join(' ')], stage),
    ENV: (pairs) => Object.assign(stage.env, Object.fromEntries(pairs.map((pair) => pair.split('=')))),
    USER: ([user]) => Object.assign(stage, { user }),
    EXPOSE: ([port]) => Object.assign(stage, { port }),
    HEALTHCHECK(words) {
      stage.healthCheck = JSON.parse(words.slice(words.indexOf('CMD') + 1).join(' '))
    },
    CMD: (words) => Object.assign(stage, { command: JSON.parse(words.join(' ')) }),
  }

  for (const line of linesOf('Dockerfile')) {
    const [name, ...words] = line.split(/\s+/)
    if (!(name in instructions)) throw new Error(`Teach the replay this Dockerfile instruction: ${line}`)
    await instructions[name](words)
  }
  return stage
}
