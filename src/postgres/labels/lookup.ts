// What is known of one lookup. A read has labels for its inputs, such as a slug. A changed row has a value, such as a
// post's id. The lookup's answers lead from that value back to the inputs.
//
// An input is only asked about once a change needs its answer. Until it has one, every value leads to it. An answer that
// has grown old stays, since it can only delete too much.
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
  /** The inputs that have been read by since they were last asked about, by their hashes. */
  private readonly waiting = new Map<string, string>()
  /** These two hold hashes alone. */
  private readonly inputsByValue = new Map<string, Set<string>>()
  private readonly withTooMany = new Set<string>()
  private weight = 0
  private closedUntil: number | undefined = undefined

  constructor(
    /** Every read by this lookup has this label too. */
    readonly label: string,
    readonly plan: LookupPlan,
  ) {}

  /** Whether a check should ask now. `isNeeded` says that it has found a change that needs the answers. */
  isDue(isNeeded: boolean): boolean {
    return this.closedUntil === undefined && this.waiting.size >= (isNeeded ? 1 : MANY_WAITING)
  }

  /** Takes the inputs of a read whose query has ended, if there is room. */
  admit(inputs: readonly string[], mostWeight: number): boolean {
    if (this.weight > mostWeight) this.close()
    if (this.closedUntil !== undefined || this.waiting.size + inputs.length > MOST_WAITING) return false
    if (inputs.some(({ length }) => length > LONGEST_INPUT)) return false
    for (const input of inputs) this.waiting.set(hashOf(input), input)
    return true
  }

  /** Gives the waiting inputs. No change may be given labels until `learn` has their answers, or `fail` is called. */
  takeQuestions(): string[] {
    const inputs = [...this.waiting.values()]
    this.waiting.clear()
    return inputs
  }

  learn(answers: readonly Answer[]): void {
    for (const [input, values] of answers) {
      const hash = hashOf(input)
      if (values === null && !this.withTooMany.has(hash)) {
        this.withTooMany.add(hash)
        this.weight += WEIGHT.tooMany
      }
      for (const value of values ?? []) if (value !== null) this.addPair(hashOf(value), hash)
    }
  }

  fail(inputs: readonly string[]): void {
    for (const input of inputs) this.waiting.set(hashOf(input), input)
    this.close()
  }

  /** The hashes of the inputs that may lead to the value with this hash. */
  inputsFor(value: string): string[] {
    return [...(this.inputsByValue.get(value) ?? []), ...this.waiting.keys(), ...this.withTooMany]
  }

  /** Forgets all if it has been closed for long enough, and says so. All that has read by it must then be deleted. */
  restartIfDue(): boolean {
    if (this.closedUntil === undefined || performance.now() < this.closedUntil) return false
    for (const part of [this.waiting, this.inputsByValue, this.withTooMany]) part.clear()
    this.weight = 0
    this.closedUntil = undefined
    return true
  }

  private close(): void {
    this.closedUntil ??= performance.now() + CLOSED_MS
  }

  private addPair(value: string, input: string): void {
    const inputs = this.inputsByValue.get(value) ?? new Set()
    if (inputs.has(input)) return
    this.weight += inputs.size === 0 ? WEIGHT.value : WEIGHT.pair
    this.inputsByValue.set(value, inputs.add(input))
  }
}
