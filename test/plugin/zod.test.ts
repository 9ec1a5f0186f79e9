import swagger from '@fastify/swagger'
import {
  createJsonSchemaTransform,
  jsonSchemaTransform,
  jsonSchemaTransformObject,
  serializerCompiler,
  validatorCompiler,
} from 'fastify-type-provider-zod'
import { expect, it } from 'vitest'
import { z } from 'zod'
import { memoPlugin } from '../../src/index.js'
import { newApp, newCache } from './start-app.js'

const OURS = ['/metrics', '/_cache', '/_cache/keys']

/** An app whose one route has zod schemas. `order` says when the three parts are added. */
async function zodApp(order, options = {}) {
  const { app } = newApp()
  const steps = {
    zod: () => void app.setValidatorCompiler(validatorCompiler).setSerializerCompiler(serializerCompiler),
    swagger: () => app.register(swagger, { openapi: {}, transform: jsonSchemaTransform, ...options }),
    memo: () => app.register(memoPlugin),
  }
  for (const step of order.split(' ')) await steps[step]()
  const schema = { querystring: z.object({ id: z.coerce.number() }), response: { 200: z.number() } }
  app.get('/double', { schema, config: { cache: '1m' } }, async (request) => 2 * request.query.id)
  await app.ready()
  return app
}

it.each([
  ['zod swagger memo', OURS],
  ['swagger memo zod', OURS],
  ['zod memo swagger', []],
  ['memo zod swagger', []],
])('in the order %s, the document and both kinds of route work', async (order, listed) => {
  const app = await zodApp(order, { transformObject: jsonSchemaTransformObject })
  const { paths } = app.swagger()
  expect(Object.keys(paths)).toEqual([...listed, '/double'])
  expect(paths['/double'].get.parameters).toMatchObject([{ name: 'id', schema: { type: 'number' } }])
  expect(app.swagger({ yaml: true })).toContain('/double:')
  expect((await app.inject('/double?id=4')).body).toBe('8')
  expect((await app.inject('/double?id=x')).statusCode).toBe(400)
  newCache(['k'])
  expect((await app.inject().delete('/_cache?key=k')).json()).toEqual({ deleted: 1 })
})

it('our routes keep their parameters and answers in the document', async () => {
  const { parameters, responses } = (await zodApp('zod swagger memo')).swagger().paths['/_cache'].delete
  expect(parameters).toContainEqual(expect.objectContaining({ name: 'pattern' }))
  expect(responses[200].content['application/json'].schema.required).toEqual(['deleted'])
})

it('a document under another name works too', async () => {
  const app = await zodApp('zod swagger memo', { decorator: 'internalDocument' })
  expect(Object.keys(app.internalDocument().paths)).toEqual([...OURS, '/double'])
})

it('a transform that hides our routes still hides them', async () => {
  const app = await zodApp('zod swagger memo', { transform: createJsonSchemaTransform({ skipList: OURS }) })
  expect(Object.keys(app.swagger().paths)).toEqual(['/double'])
})

it("a fault in the app's own transform still shows", async () => {
  const transform = () => {
    throw new Error('my own fault')
  }
  const app = await zodApp('zod swagger memo', { transform })
  expect(() => app.swagger()).toThrow('my own fault')
})
