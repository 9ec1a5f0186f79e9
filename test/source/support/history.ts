// Seeded traffic from three processes and psql. Each write raises an account's version, so a read is too old if it
// gives a lower version than a write had returned before the read began.
import { setTimeout as sleep } from 'node:timers/promises'
import { onTestFinished } from 'vitest'
import { client } from '../../postgres/support/server.mjs'
import { spawnProcess } from '../../redis/support/processes.js'
import { seeded } from '../../support/seeded.js'
import { rowsOf, until } from './database.js'

const ACCOUNTS = 12
const TEAMS = 4

export const SCHEMA = `
  create table teams (id integer primary key);
  create table accounts (id integer primary key, team integer references teams, version integer not null);
  insert into teams select generate_series(0, ${TEAMS - 1});
  insert into accounts select id, id % ${TEAMS}, 0 from generate_series(0, ${ACCOUNTS - 1}) as id`

const raise = (id) => `update accounts set version = version + 1 where id = ${id} returning version`

/** Some commit long after they got their transaction id, and so out of order. */
const WRITES = [
  raise,
  (id) => `begin; ${raise(id)}; select pg_sleep(0.01); commit`,
  (id) =>
    `begin; savepoint a; ${raise(id)}; savepoint b; delete from accounts where id = ${id}; rollback to b; commit`,
]

/** `urls` are those of the three processes, and `directUrl()` gives that of psql. */
export async function startHistory({ urls, directUrl, hasSource = true }) {
  const seed = Number(process.env.SEED ?? 22)
  const committed = Array(ACCOUNTS).fill(0)
  const counts = urls.map(() => ({ reads: 0 }))
  const oldReads = []
  const noteCommit = (id, version) => {
    committed[id] = Math.max(committed[id], version)
  }
  async function startWorker(url) {
    const worker = spawnProcess({}, { file: new URL('worker.mjs', import.meta.url).href })
    await worker.start(url, hasSource)
    return worker
  }
  const workers = await Promise.all(urls.map(startWorker))

  async function read(at, random) {
    const kind = random.pick(['account', 'team', 'pair'])
    const required = [...committed]
    const rows = await workers[at].read(kind, random.below(kind === 'team' ? TEAMS : ACCOUNTS))
    counts[at].reads++
    for (const { id, version } of rows) {
      if (version < required[id]) {
        oldReads.push({ seed, process: at, kind, id, version, required: required[id] })
      }
    }
  }

  async function step(at, random) {
    if (random.below(100) >= history.writePercent) return read(at, random)
    const id = random.below(ACCOUNTS)
    noteCommit(id, await workers[at].write(random.pick(WRITES)(id)))
  }

  async function stepOfPsql(random) {
    await sleep(400 / history.writePercent)
    const id = random.below(ACCOUNTS)
    const { stdout } = await client('psql', ['-XAtqc', raise(id), directUrl()])
    noteCommit(id, Number(stdout))
  }

  let [isRunning, loops, runs] = [false, [], 0]
  // A call may fail during a fault. It must not give an old answer.
  async function loop(work, index) {
    const random = seeded(seed * 1000 + 10 * runs + index)
    while (isRunning) await work(random).catch(() => sleep(10))
  }

  const history = {
    workers,
    oldReads,
    writePercent: 10,
    run() {
      isRunning = true
      runs++
      const callers = [0, 0, 1, 1, 2, 2].map((at) => (random) => step(at, random))
      loops = [...callers, stepOfPsql].map(loop)
    },
    async pause() {
      isRunning = false
      await Promise.all(loops)
    },
    /** Waits until these processes have each answered `count` more reads. */
    async reads(count, among = [0, 1, 2]) {
      const targets = counts.map(({ reads }) => reads + count)
      for (const at of among) {
        for (let next = counts[at].reads + 1; next <= targets[at]; next = counts[at].reads + 1) {
          await until(() => counts[at].reads >= next)
        }
      }
    },
    /** The queries that the processes send for each read, over their next `count` reads each. */
    async queriesPerRead(count) {
      const totals = async () => [
        (await Promise.all(workers.map((worker) => worker.loads()))).reduce((sum, loads) => sum + loads),
        counts.reduce((sum, { reads }) => sum + reads, 0),
      ]
      const before = await totals()
      await history.reads(count)
      const after = await totals()
      return (after[0] - before[0]) / (after[1] - before[1])
    },
    /** Lets a process die straight after a commit, and starts another in its place. */
    async killWriter(at) {
      await workers[at].writeAndDie(raise(0)).catch(() => {})
      noteCommit(0, (await history.versions())[0])
      workers[at] = await startWorker(urls[at])
    },
    versions: async () =>
      (await rowsOf(directUrl(), 'select version from accounts order by id')).map(({ version }) => version),
    /** While paused after a failover: requires only the commits that were kept, and tells whether any were lost. */
    async acceptLostCommits() {
      const [kept, lost] = [await history.versions(), [...committed]]
      committed.splice(0, ACCOUNTS, ...kept)
      return lost.some((version, id) => version > kept[id])
    },
    /** While paused: the accounts that some process reads otherwise than the database has them. */
    async differences() {
      const versions = await history.versions()
      const reads = workers.flatMap((worker) =>
        versions.map((_, id) => until(() => worker.read('pair', id).catch(() => false))),
      )
      return (await Promise.all(reads)).flat().filter(({ id, version }) => version !== versions[id])
    },
  }
  onTestFinished(() => {
    isRunning = false
  })
  return history
}
