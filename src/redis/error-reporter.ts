import { report } from '../cache/process/index.js'

/** How long a message is held back after it was logged, so that an outage does not flood the log. */
const QUIET_MS = 30_000

/** Counts and logs what goes wrong in the tier. No caller ever sees these errors. */
export class ErrorReporter {
  errors = 0
  private readonly quietUntil = new Map<string, number>()

  /** Counts an error, and logs it unless the same message was logged lately. */
  error(message: string, error?: unknown, cache?: string): void {
    this.errors++
    this.report(QUIET_MS, message, error, cache)
  }

  /** Counts an error that will come again and again, and logs it the first time. */
  errorOnce(message: string, error: unknown, cache: string): void {
    this.errors++
    this.report(Infinity, message, error, cache)
  }

  /** Logs, the first time, what is no failed operation but needs the operator's attention. */
  warnOnce(message: string): void {
    this.report(Infinity, message, undefined, undefined)
  }

  private report(quietMs: number, message: string, error: unknown, cache: string | undefined): void {
    const text = `${cache ?? 'redisTier'}: ${message}`
    const now = performance.now()
    if (now < (this.quietUntil.get(text) ?? 0)) return
    this.quietUntil.set(text, now + quietMs)
    // Only the message is passed on. An ioredis error also holds its command: a password, or a value.
    const cause = error instanceof Error ? ` Cause: ${causeOf(error)}` : ''
    report({ level: 'warn', cache, message: text + cause })
  }
}

function causeOf(error: Error): string {
  // A refused connection to a name with several addresses has a code and no message.
  const text = error.message || String((error as NodeJS.ErrnoException).code ?? error.name)
  // A server that does not know a command repeats its arguments, those of AUTH too.
  return text.replace(/,? with args beginning with.*/s, '')
}
