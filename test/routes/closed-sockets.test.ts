// What a request says of its connection stays true after its client has gone.
import { once } from 'node:events'
import { get as httpGet } from 'node:http'
import { connect } from 'node:http2'
import { text } from 'node:stream/consumers'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { deferred, useFakeClock } from '../support/by-hand.js'
import { addRoute, newApp, seen, until } from './support.js'

useFakeClock()

const FORWARDED = {
  'x-forwarded-host': 'shop.example',
  'x-forwarded-proto': 'https',
  'x-forwarded-for': '203.0.113.9',
}

describe.each([
  ['HTTP/2', true],
  ['HTTP/1.1', false],
])('over %s', (_name, http2) => {
  describe.each([
    ['behind a trusted proxy', '127.0.0.1', () => 'https://shop.example 203.0.113.9'],
    ['with no proxy', false, (origin) => `${origin} 127.0.0.1`],
  ])('%s', (_where, trustProxy, expected) => {
    /** While `state.pauseIn` names the hook or the handler, a request stays there until its socket has closed. */
    async function site(cache = {}) {
      const app = newApp({ http2, trustProxy })
      const state = { pauseIn: undefined, paused: deferred() }
      const pause = async (place, { raw }) => {
        if (state.pauseIn !== place) return
        state.paused.resolve()
        await until(() => (raw.stream ?? raw.socket).destroyed)
      }
      app.addHook('onRequest', (request) => pause('a hook', request))
      const route = addRoute(app, cache, async (request) => {
        await pause('the handler', request)
        return `${request.protocol}://${request.host} ${request.ip}`
      })
      const origin = await app.listen({ port: 0, host: '127.0.0.1' })
      const client = http2 ? connect(origin) : undefined
      onTestFinished(() => client?.destroy())
      const open = () => client?.request(FORWARDED) ?? httpGet(origin, { agent: false, headers: FORWARDED })
      const get = async () => {
        const request = open()
        const [head] = await once(request, 'response')
        return seen({ headers: http2 ? head : head.headers, body: await text(http2 ? request : head) })
      }
      return { state, route, open, get, links: expected(origin) }
    }

    it.each(['a hook', 'the handler'])(
      'a request that is cancelled in %s stores its own protocol, host and ip',
      async (place) => {
        const { state, route, open, get, links } = await site()
        state.pauseIn = place
        const request = open().on('error', () => {})
        await state.paused.promise
        request.destroy()
        await until(() => route.stats().size === 1)
        state.pauseIn = undefined
        expect(await get()).toBe(`HIT ${links}`)
      },
    )

    it('a refresh reads them after its stale reply has ended', async () => {
      const { state, route, get, links } = await site({ staleWhileRevalidate: '1m' })
      await get()
      vi.advanceTimersByTime(1001)
      state.pauseIn = 'the handler'
      await get()
      await until(() => route.stats().loads === 2)
      expect(await get()).toBe(`HIT ${links}`)
    })
  })
})
