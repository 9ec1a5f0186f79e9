import { describe, expect, it } from 'vitest'
import { postgresSource } from '../../../src/postgres/index.js'

describe.each([
  ['url', (url) => ({ url })],
  ['connection.connectionString', (connectionString) => ({ connection: { connectionString } })],
])("a source's %s", (option, optionsOf) => {
  it.each(['/s3cret', '42/s3cret', '42?s3cret', '42#s3cret', 'a@b/s3cret', 's3/cret'])(
    'is refused with the unencoded password %s, which the message leaves out',
    (password) => {
      const create = () => postgresSource(optionsOf(`postgres://app:${password}@127.0.0.1/db`))
      expect(create).toThrow(new RegExp(`${option} must look like .* Percent-encode`))
      expect(create).not.toThrow('cret')
    },
  )

  it.each([
    'postgres://app:42%2Fs3cret@127.0.0.1:1/db',
    'postgres://app:s3@cret@127.0.0.1:1/db?application_name=a@b',
    'postgres://127.0.0.1:1/db?user=app%40example',
  ])('may be %s', (url) => {
    expect(postgresSource(optionsOf(url)).name).toBe('127.0.0.1:1/db')
  })
})
