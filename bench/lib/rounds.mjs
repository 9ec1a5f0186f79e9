import { fork } from 'node:child_process'
import { fileURLToPath } from 'node:url'

const WORKER = fileURLToPath(new URL('../worker.mjs', import.meta.url))

/**
 * Runs each contender of a row once a round, each time in a new process. Only one runs at a time, but one that
 * times a loop hands over many times a second, so that a change in the machine's speed meets all alike. Every
 * other round goes backwards. Gives `samples[contender][figure]`, a number a round.
 */
export async function measureRow(row, rounds) {
  const order = Object.keys(row.contenders)
  const samples = Object.fromEntries(order.map((contender) => [contender, {}]))
  for (let round = 0; round < rounds; round++, order.reverse()) {
    const waiting = new Map(order.map((contender) => [contender, undefined]))
    try {
      while (waiting.size > 0) {
        for (const [contender, started] of waiting) {
          const child = started ?? start(row, contender)
          waiting.set(contender, child)
          started?.send('go')
          const figures = await endOfTurn(child, contender)
          if (figures === undefined) continue
          waiting.delete(contender)
          for (const [figure, value] of Object.entries(figures)) {
            samples[contender][figure] = [...(samples[contender][figure] ?? []), value]
          }
        }
      }
    } finally {
      for (const child of waiting.values()) child?.kill()
    }
  }
  return samples
}

function start(row, contender) {
  const stdio = ['ignore', 'ignore', 'pipe', 'ipc']
  const child = fork(WORKER, [row.suite, row.name, contender], {
    execArgv: ['--expose-gc'],
    stdio,
    timeout: (10 + (row.minutes ?? 0)) * 60_000,
  })
  child.errors = ''
  child.stderr.on('data', (text) => {
    child.errors += text
  })
  return child
}

/** Gives the contender's figures once it has ended, and nothing if it only hands over. */
function endOfTurn(child, contender) {
  return new Promise((resolve, reject) => {
    let figures
    const onMessage = (message) => {
      if (message !== 'pause') figures = message
      else {
        child.off('message', onMessage).off('close', onClose)
        resolve()
      }
    }
    const onClose = () => {
      if (figures === undefined) reject(new Error(`${contender} gave no figures.\n${child.errors}`))
      else resolve(figures)
    }
    child.on('message', onMessage).on('close', onClose)
  })
}
