// Four processes read, write and delete against a versioned source while things break around them.
import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'vitest'
import { seeded } from '../../support/seeded.js'
import { together } from './members.js'
import { spawnProcess } from './processes.js'
import { eventually, startRedis, startSentinel } from './redis.js'
import { startWire } from './wire.js'

const KEYS = ['user:1', 'user:2', 'user:3', 'order:1', 'order:2', 'order:3']
const CLIENTS = 6
const LONGEST_FAULT_MS = 1600
// With no disconnectedTtl the promise has no exception. Faults outlast forgetAfter, or end before it.
const OPTIONS = {
  namespace: 'test',
  forgetAfter: 1000,
  disconnectedTtl: 0,
  confirmTimeout: 200,
  leaseTimeout: 300,
}

/** Each begins a fault, and gives the function that ends it. */
const FAULTS = {
  none: () => () => {},
  cut: ({ wire }) => breaking(wire.cut, wire.mend),
  freezeWire: ({ wire }) => breaking(wire.freeze, wire.mend),
  loseReplies: ({ wire }) =>
    breaking(wire.deafen, () => {
      wire.cut()
      wire.mend()
    }),
  freezeProcess: ({ worker }) => breaking(worker.freeze, worker.thaw),
  killProcess: (member) => breaking(member.worker.kill, member.start),
  freezeRedis: (_, redis) => breaking(redis.freeze, redis.thaw),
  killRedis: (_, redis) => breaking(redis.kill, redis.start),
  rollBackRedis: (_, redis) => breaking(redis.restart, () => {}),
  flushRedis: (_, redis) =>
    breaking(
      () => redis.admin.flushall(),
      () => {},
    ),
  /** Redis comes back empty, and a new process is there before the others. */
  async restartInDeploy(member, redis, { members, spawn }) {
    const worker = await spawn()
    const others = members.filter((other) => other !== member)
    await member.worker.kill()
    for (const { wire } of others) wire.cut()
    await redis.restartEmpty()
    await member.start(worker)
    return () => {
      for (const { wire } of others) wire.mend()
    }
  },
  /** A new process starts at the new master, while the old master still takes writes. */
  async plannedFailover(_member, _redis, { members, spawn, newMember, sentinel }) {
    const worker = await spawn()
    await sentinel.failOver()
    members.push(await newMember(worker))
    return () => {}
  },
}

async function breaking(begin, end) {
  await begin()
  return end
}

/** Runs each round, a list of faults at once, under traffic. Gives the history for the checker. */
export async function storm({ seed, rounds, prepare = () => {} }) {
  const [plan, timing] = [seeded(seed), seeded(seed + 1)]
  const sentinel = rounds.flat().includes('plannedFailover')
    ? await startSentinel({ patience: 20_000 })
    : undefined
  const redis = sentinel?.master ?? (await startRedis())
  await redis.ageLog()
  const versions = new Map(KEYS.map((key) => [key, 1]))
  const current = (key) => ({ version: versions.get(key), tags: [`#${key.at(-1)}`] })
  const load = (key) => sleep(timing.below(15), current(key))

  /** A process that is ready to join. */
  async function spawn() {
    const worker = spawnProcess({ load })
    await prepare(worker)
    await worker.has('anything')
    return worker
  }

  async function newMember(first) {
    const wire = await startWire(redis)
    // Two masters are two rosters, so a process must be counted for longer than a failover takes.
    const options = sentinel ? { sentinel: sentinel.options, forgetAfter: '1m' } : { url: wire.url }
    const member = {
      wire,
      async start(spawned) {
        const worker = spawned ?? (await spawn())
        await worker.start({ ...OPTIONS, ...options })
        member.worker = worker
      },
    }
    await member.start(first)
    return member
  }

  const members = await Promise.all([0, 1, 2, 3].map(() => newMember()))
  const history = []

  async function read(worker, key, cache) {
    const read = { key, cache }
    history.push({ type: 'read', read })
    history.push({ type: 'answer', read, version: (await worker.get(key, cache)).version })
  }

  const writing = new Set()
  async function write(worker, key, random) {
    // Two writers that race to set one key would be the app's fault, not the cache's.
    if (writing.has(key)) return
    versions.set(key, versions.get(key) + 1)
    if (random.below(4) === 0) {
      writing.add(key)
      return worker.set(key, current(key)).finally(() => writing.delete(key))
    }
    const [kind, id] = key.split(':')
    const [selector, matches] = random.pick([
      [{ key }, (other) => other === key],
      [{ prefix: `${kind}:` }, (other) => other.startsWith(kind)],
      [{ pattern: `*:${id}` }, (other) => other.endsWith(id)],
      [{ tags: `#${id}` }, (other) => other.endsWith(id)],
    ])
    const covered = [...versions].filter(([other]) => matches(other))
    const { processes } = await worker.invalidate(selector)
    history.push({ type: processes.pending === 0 ? 'confirmed' : 'unconfirmed', versions: covered })
  }

  let running = true
  const pending = new Set()
  async function client(random) {
    while (running) {
      const [{ worker }, key] = [random.pick(members), random.pick(KEYS)]
      const call =
        random.below(6) === 0
          ? write(worker, key, random)
          : read(worker, key, random.pick(['shared', 'shared', 'local', 'pages']))
      const done = call.catch((error) => {
        if (!/process is gone|Channel closed|EPIPE|ECONNRESET/.test(error.message))
          history.push({ type: 'failed', error })
      })
      pending.add(done)
      void done.then(() => pending.delete(done))
      // A frozen process must not stop the traffic to the others.
      await Promise.all([Promise.race([done, sleep(30)]), sleep(2)])
    }
  }

  await together(...members.map(({ worker }) => worker))
  const clients = Array.from({ length: CLIENTS }, (_, at) => client(seeded(seed + 2 + at)))
  try {
    for (const faults of rounds) {
      if (plan.below(2) === 0) await redis.admin.save()
      await sleep(200)
      const first = plan.below(members.length)
      const ends = []
      for (const [at, name] of faults.entries())
        ends.unshift(
          await FAULTS[name](members[(first + at) % 4], redis, { members, spawn, newMember, sentinel }),
        )
      await sleep(400 + plan.below(LONGEST_FAULT_MS - 400))
      for (const end of ends) await end()
      // A delete answers for the processes it knows of, so all have met before Redis can lose them again.
      await together(...members.map(({ worker }) => worker))
      // So that each round begins with deletes that are confirmed.
      await eventually(async () =>
        expect((await members[0].worker.invalidate({ key: 'none' })).processes.pending).toBe(0),
      )
    }
    await sleep(200)
  } finally {
    running = false
  }
  await Promise.all([...clients, ...pending])
  return history
}
