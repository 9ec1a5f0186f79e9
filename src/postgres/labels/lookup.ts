// What is known of one lookup. A read has labels for its inputs, such as a slug. A changed row has a value, such as a
// post's id. The lookup's answers lead from that value back to the inputs.
//
// An input is only asked about once a change needs its answer. Until it has one, every value leads to it. An answer that
// has grown old stays, since it can only delete too much.
import { clock } from '../../cache/process/index.js'
import type { LookupPlan } from './plan.js'
import { hashOf } from './recent-hashes.js'

/** With this many inputs waiting, a check asks about them though no change needs it, so that each question is small. */
const MANY_WAITING = 100
const MOST_WAITING = 500
const LONGEST_INPUT = 500

/** Weights count memory, in units of about 50 bytes. An input that leads to too many values also slows each change. */
const WEIGHT = { value: 5, pair: 1, tooMany: 1000 }

/** How long a lookup that is full or has failed takes no input. It then starts anew. */
const CLOSED_MS = 60_000

/** An input and the values that it leads to, or `null` if they are too many. */
export type Answer = readonly [input: string, values: readonly (string | null)[] | null]

export class Lookup {
  weight = 0
  /** The inputs that have been read by since they were last asked about, by their hashes. */
  private readonly waiting = new Map<string, string>()
  /** These two hold hashes alone. */
  private readonly inputsByValue = new Map<string, Set<string>>()
  private readonly withTooMany = new Set<string>()
  private closedUntil: number | undefined = undefined

  constructor(
    /** Every read by this lookup has this label too. */
    readonly label: string,
    readonly plan: LookupPlan,
  ) {}

  /** Whether a check that needs its answers has to ask for some. */
  get isWaiting(): boolean {
    return this.closedUntil === undefined && this.waiting.size > 0
  }

  /** Whether any check should ask. */
  get hasManyWaiting(): boolean {
    return this.isWaiting && this.waiting.size >= MANY_WAITING
  }

  /** Takes the inputs of a read whose query has ended, if there is room. */
  admit(inputs: readonly string[]): boolean {
    if (this.closedUntil !== undefined || this.waiting.size + inputs.length > MOST_WAITING) return false
    if (inputs.some(({ length }) => length > LONGEST_INPUT)) return false
    for (const input of inputs) this.waiting.set(hashOf(input), input)
    return true
  }

  waitingInputs(): string[] {
    return [...this.waiting.values()]
  }

  /** The check has to read the log after the answers, and apply that before any other change. */
  learn(answers: readonly Answer[]): void {
    for (const [input, values] of answers) {
      const hash = hashOf(input)
      this.waiting.delete(hash)
      if (values === null && !this.withTooMany.has(hash)) {
        this.withTooMany.add(hash)
        this.weight += WEIGHT.tooMany
      }
      for (const value of values ?? []) if (value !== null) this.addPair(hashOf(value), hash)
    }
  }

  /** The hashes of the inputs that may lead to a value with one of these hashes. */
  *inputsFor(values: Iterable<string>): Iterable<string> {
    for (const value of values) yield* this.inputsByValue.get(value) ?? []
    yield* this.waiting.keys()
    yield* this.withTooMany
  }

  /** It takes no more inputs, and asks about none. */
  close(): void {
    this.closedUntil ??= clock.now() + CLOSED_MS
  }

  /** Whether it has been closed for long enough to start anew. */
  get isSpent(): boolean {
    return this.closedUntil !== undefined && clock.now() >= this.closedUntil
  }

  /** Forgets all. Whatever has read by it must be deleted. */
  restart(): void {
    for (const part of [this.waiting, this.inputsByValue, this.withTooMany]) part.clear()
    this.weight = 0
    this.closedUntil = undefined
  }

  private addPair(value: string, input: string): void {
    const inputs = this.inputsByValue.get(value) ?? new Set()
    if (inputs.has(input)) return
    this.weight += inputs.size === 0 ? WEIGHT.value : WEIGHT.pair
    this.inputsByValue.set(value, inputs.add(input))
  }
}
