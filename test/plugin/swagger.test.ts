import swagger from '@fastify/swagger'
import { describe, expect, it } from 'vitest'
import { memoPlugin } from '../../src/index.js'
import { newApp, newCache } from './start-app.js'

async function documented(options) {
  const { app } = newApp()
  await app.register(swagger, options)
  await app.register(memoPlugin, { prefix: '/ops' })
  await app.ready()
  return { app, paths: app.swagger().paths }
}

describe.each([
  ['OpenAPI 3.0', { openapi: { openapi: '3.0.3' } }],
  ['OpenAPI 3.1', { openapi: { openapi: '3.1.0' } }],
  ['Swagger 2', {}],
])('in @fastify/swagger, as %s', (_name, options) => {
  it('each route has a tag and a summary, and the page is left out', async () => {
    const { paths } = await documented(options)
    const described = expect.objectContaining({ tags: ['cache'], summary: expect.any(String) })
    expect(paths).toEqual({
      '/ops/_cache': { get: described, delete: described },
      '/ops/_cache/keys': { get: described },
      '/ops/metrics': { get: described },
    })
  })

  it('the delete shows its parameters and answers', async () => {
    const { parameters, responses } = (await documented(options)).paths['/ops/_cache'].delete
    expect(parameters.map(({ name }) => name)).toEqual(['pattern', 'prefix', 'key', 'tag', 'cache', 'dryRun'])
    expect(parameters.filter((each) => each.in !== 'query' || each.required || !each.description)).toEqual([])
    expect(Object.keys(responses)).toEqual(['200', '202', '400', '401', '403', '503'])
  })
})

it("the routes leave security to the app's document, so its Bearer scheme covers them", async () => {
  const security = [{ token: [] }]
  const components = { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } }
  const { app, paths } = await documented({ openapi: { components, security } })
  expect(app.swagger()).toMatchObject({ components, security })
  expect(paths['/ops/_cache'].delete).not.toHaveProperty('security')
})

it('the answers fit the schemas that describe them', async () => {
  const { app, paths } = await documented({ openapi: {} })
  newCache(['k'], { ttl: 0 })
  const checker = newApp({ ajv: { customOptions: { coerceTypes: false } } }).app
  const calls = ['get /ops/_cache', 'get /ops/_cache/keys', 'delete /ops/_cache', 'delete /ops/_cache?key=k']
  const answers = []
  for (const [place, call] of calls.entries()) {
    const [method, url] = call.split(' ')
    const answer = await app.inject({ method, url })
    const { schema } =
      paths[url.split('?')[0]][method].responses[answer.statusCode].content['application/json']
    checker.post(`/${place}`, { schema: { body: schema } }, async () => 'fits')
    answers.push(answer.json())
  }
  for (const [place, answer] of answers.entries()) {
    expect((await checker.inject().post(`/${place}`).payload(answer)).body).toBe('fits')
  }
})
