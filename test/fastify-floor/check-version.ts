import Fastify from 'fastify'
import { expect } from 'vitest'
import { peerDependencies } from '../../package.json'

expect(`^${Fastify().version}`, 'the Fastify that these tests import').toBe(peerDependencies.fastify)
