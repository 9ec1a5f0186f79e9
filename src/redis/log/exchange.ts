// The log and the roster as Redis has them, and the one atomic step in which a process deals with both.
import { RULE_LISTS, type Rule } from '../../cache/rules/index.js'
import type { Connection, Script } from '../connection.js'
import type { Names } from '../names.js'
import type { Queued } from './outbox.js'
import { newNonce, type Position } from './position.js'

/** One entry of the log, as it was read. */
export interface LogEntry {
  readonly position: Position
  /** In milliseconds, by the clock of Redis alone. */
  readonly age: number
  /** `'start'` begins a log, and marks each place where a restart or failover may have lost rules. */
  readonly rule: Rule | 'start'
}

/** Another process, as the roster in Redis has it. */
export interface RosterEntry {
  readonly process: string
  /** Since its last heartbeat, in milliseconds. */
  readonly silence: number
  readonly forgetAfter: number
  /** What it has applied, or `LEFT`. */
  readonly position: Position
}

export interface Request {
  readonly process: string
  /** How far this process has read. */
  readonly position: Position
  /** How far it has applied what it read. */
  readonly applied: Position
  readonly forgetAfter: number
  readonly maxRules: number
  readonly append: readonly Queued[]
  readonly wantsRoster: boolean
}

export interface Reply {
  /**
   * `current`: the entries reach the end of the log, and the heartbeat was recorded. `behind`: there are
   * more. Otherwise the position is not in the log, which has moved past it (`trimmed`) or gone backwards
   * (`lost`), and no rule was appended.
   */
  readonly state: 'current' | 'behind' | 'trimmed' | 'lost'
  readonly entries: readonly LogEntry[]
  readonly roster: readonly RosterEntry[] | undefined
  /** Whether `INFO` gave a `run_id`, by which a restart or a failover is noticed. */
  readonly hasRunId: boolean
  /** On a process's first read: whether the log is new, or the last process to join found nobody else here. */
  readonly isUnused: boolean
}

/** In place of a position: the process has closed. */
export const LEFT = 'left'

/** A reply ends with the entry that reaches either of these limits. */
const ENTRIES_PER_REPLY = 2000
const BYTES_PER_REPLY = 1_000_000

const CLOCK = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local function whole(number) return string.format('%.0f', number) end`

/**
 * A full Redis refuses a script only at its first write, and never an HDEL. So a script that begins with this one,
 * which removes nothing, may go on to write. That is safe, as the log and the roster are bounded.
 */
const evenIfFull = (roster: string): string => `redis.call('HDEL', ${roster}, '')`

const EXCHANGE: Script = {
  name: 'memoExchange',
  lua: `${CLOCK}
local log, roster, server, unused = unpack(KEYS)
local process, position, applied, forgetAfter, maxRules, wantsRoster, spareNonce = unpack(ARGV, 1, 7)
local function sequenceOf(id) return tonumber(string.match(id, '^%d+')) end

${evenIfFull('roster')}
local last = redis.call('XREVRANGE', log, '+', '-', 'COUNT', 1)[1]
local head = last and last[1]
local function append(nonce, rule)
  local id = whole((head and sequenceOf(head) or 0) + 1) .. '-' .. nonce
  head = redis.call('XADD', log, id, 'at', whole(now), 'rule', rule)
end
local function beat() redis.call('HSET', roster, process, whole(now) .. ' ' .. forgetAfter .. ' ' .. applied) end

local info = redis.pcall('INFO', 'server')
local run = type(info) == 'string' and string.match(info, 'run_id:(%x+)')
local isUnused = position == '' and (redis.call('DEL', unused) == 1 or not last)
local facts = { run and 1 or 0, isUnused and 1 or 0 }
-- A stream that was emptied still refuses its old IDs.
if not last then redis.call('DEL', log) end
if not last or (run and run ~= redis.call('GET', server)) or redis.call('PTTL', roster) == -2 then
  append(spareNonce, 'start')
  beat()
  if run then redis.call('SET', server, run) end
end

if position ~= '' and position ~= head and #redis.call('XRANGE', log, position, position) == 0 then
  local first = redis.call('XRANGE', log, '-', '+', 'COUNT', 1)[1]
  return { sequenceOf(first[1]) > sequenceOf(position) and 'trimmed' or 'lost', facts, {} }
end

for at = 8, #ARGV, 2 do append(ARGV[at], ARGV[at + 1]) end
local entries, bytes = {}, 0
local function hasRoom() return #entries < ${ENTRIES_PER_REPLY} and bytes < ${BYTES_PER_REPLY} end
while position ~= head and hasRoom() do
  -- In growing steps, so that few large entries are read in vain.
  for _, entry in ipairs(redis.call('XRANGE', log, position == '' and '-' or position, '+', 'COUNT', #entries + 8)) do
    if entry[1] ~= position and hasRoom() then
      local rule = entry[2][4] or ''
      position, bytes = entry[1], bytes + #rule
      entries[#entries + 1] = { position, now - (tonumber(entry[2][2]) or now), rule }
    end
  end
end
if #ARGV > 7 then redis.call('XTRIM', log, 'MAXLEN', maxRules) end
if position ~= head then return { 'behind', facts, entries } end

beat()
if wantsRoster == '0' then return { 'current', facts, entries } end
local others, fields = {}, redis.call('HGETALL', roster)
for at = 1, #fields, 2 do
  local seen, limit, reach = string.match(fields[at + 1], '^(%d+) (%d+) (.*)')
  -- An entry outlasts its process, so that the others can tell a departure from a wiped roster.
  if not seen or now - seen > 2 * limit then redis.call('HDEL', roster, fields[at])
  elseif fields[at] ~= process then others[#others + 1] = { fields[at], now - seen, tonumber(limit), reach } end
end
return { 'current', facts, entries, others }`,
}

const LEAVE: Script = {
  name: 'memoLeave',
  lua: `${CLOCK}
${evenIfFull('KEYS[1]')}
redis.call('HSET', KEYS[1], ARGV[1], whole(now) .. ' ' .. ARGV[2] .. ' ${LEFT}')`,
}

type RawReply = [
  Reply['state'],
  [0 | 1, 0 | 1],
  [Position, number, string][],
  [string, number, number, Position][]?,
]

/** Appends this process's rules, reports its position, and reads the entries after it. */
export async function exchange(connection: Connection, names: Names, request: Request): Promise<Reply> {
  const { process, position, applied, forgetAfter, maxRules, wantsRoster } = request
  const rules = request.append.flatMap(({ nonce, text }) => [nonce, text])
  const [state, [hasRunId, isUnused], entries, roster] = await connection.run<RawReply>(
    EXCHANGE,
    [names.log, names.roster, names.server, names.unused],
    [process, position, applied, forgetAfter, maxRules, Number(wantsRoster), newNonce(), ...rules],
  )
  return {
    state,
    hasRunId: hasRunId === 1,
    isUnused: isUnused === 1,
    entries: entries.map(([position, age, text]) => ({ position, age, rule: parseRule(text) })),
    roster: roster?.map(([process, silence, forgetAfter, position]) => ({
      process,
      silence,
      forgetAfter,
      position,
    })),
  }
}

/** Marks the process as closed on the roster, so that no delete waits for it. */
export async function leave(
  connection: Connection,
  names: Names,
  process: string,
  forgetAfter: number,
): Promise<void> {
  await connection.run(LEAVE, [names.roster], [process, forgetAfter])
}

/** A rule that cannot be read, being damaged or from a later version, might have matched anything. */
function parseRule(text: string): Rule | 'start' {
  if (text === 'start') return text
  try {
    const rule = JSON.parse(text)
    return Object.entries(rule).every(isRuleField) ? { ...rule } : {}
  } catch {
    return {}
  }
}

function isRuleField([name, value]: [string, unknown]): boolean {
  if (name === 'dependents') return value === true
  if (name === 'cache' || name === 'partition') return typeof value === 'string'
  const isList = Array.isArray(value) && value.every((item) => typeof item === 'string')
  return isList && RULE_LISTS.some((list) => list === name)
}
