import { get as httpGet } from 'node:http'
import { connect } from 'node:http2'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { settled, useFakeClock } from '../support/by-hand.js'
import { addManualRoute, listen, newApp, seen, until } from './support.js'

useFakeClock()

describe('when the client whose request runs the handler hangs up', () => {
  async function hangUp() {
    const app = newApp()
    const route = addManualRoute(app)
    const get = await listen(app)
    const leaver = get()
    const run = await route.run(1)
    const others = Promise.all([get(), get()])
    await route.joined(2)
    leaver.hangUp()
    await until(() => run.reply.raw.destroyed)
    await settled()
    return { route, run, others: others.then((responses) => responses.map(seen).sort()) }
  }

  it('the handler goes on, and the others get its response', async () => {
    const { route, run, others } = await hangUp()
    expect(run.request.signal.aborted).toBe(false)
    run.resolve('done')
    expect(await others).toEqual(['HIT done', 'HIT done'])
    expect(route.runs).toBe(1)
  })

  it.each([
    ['returns nothing', (run) => run.resolve()],
    ['stays silent', () => vi.advanceTimersByTime(10_000)],
  ])('and the handler %s, one of the others takes over', async (_what, giveUp) => {
    const { route, run, others } = await hangUp()
    giveUp(run)
    ;(await route.run(2)).resolve('second')
    expect(await others).toEqual(['HIT second', 'MISS second'])
  })

  it.each([
    ['HTTP/1.1', false],
    ['HTTP/2', true],
  ])('over %s, those who have left too do not take over', async (_name, http2) => {
    const app = newApp({ http2 })
    let closed = 0
    app.addHook('onRequest', async (_request, reply) => void reply.raw.once('close', () => closed++))
    const route = addManualRoute(app)
    const origin = await app.listen({ port: 0, host: '127.0.0.1' })
    const client = http2 ? connect(origin) : undefined
    onTestFinished(() => client?.destroy())
    const open = () => client?.request({ ':path': '/' }) ?? httpGet(origin, { agent: false })
    const leavers = [open(), open(), open()].map((request) => request.on('error', () => {}))
    await route.joined(2)
    const response = route.get({ user: 'stays', host: new URL(origin).host })
    await route.joined(3)
    for (const leaver of leavers) leaver.destroy()
    await until(() => closed === 3)
    vi.advanceTimersByTime(10_000)
    const run = await route.run(2)
    expect(run.request.headers.user).toBe('stays')
    run.resolve('second')
    expect(seen(await response)).toBe('MISS second')
    expect(app.lines).toEqual([])
  })
})
