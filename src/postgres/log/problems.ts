// Why a database cannot be followed, in words that give the remedy.
import { FORMAT_VERSION } from './log-sql.js'

/** How the set-up is run. */
export const RUN_SETUP = 'Run "npx fastify-memo postgres setup", or setupSql() in a migration.'

/** An error whose message has the cause and the remedy already. */
export class LogProblem extends Error {}

/** Throws unless this code can read a log of that format. */
export function requireFormat(version: unknown): void {
  if (version === FORMAT_VERSION) return
  const remedy = Number(version) > FORMAT_VERSION ? 'Upgrade fastify-memo.' : RUN_SETUP
  throw new LogProblem(
    `the log of changes has format ${version}, and this version reads format ${FORMAT_VERSION}. ${remedy}`,
  )
}

const NO_SETUP = `the database has no log of changes. ${RUN_SETUP}`

/** By SQLSTATE. */
const REMEDIES: Readonly<Record<string, string>> = {
  '28P01': 'Check the user and the password.',
  '28000': "Check the user, the password, ssl and the server's pg_hba.conf.",
  '3D000': "Check the database's name.",
  '53300': 'Each process needs one connection for its source.',
}

/** The remedy for an error in connecting. Only the error's message is used: its other fields may hold a password. */
export function connectionProblemOf(error: unknown): string {
  const { code, message } = error as { code?: string; message?: string }
  // Poolers and pg itself give no such code for a bad password.
  const state = /password|SASL/i.test(message ?? '') ? '28P01' : code
  const remedy = REMEDIES[state ?? ''] ?? 'Check that the server is running, and the host and the port.'
  // A refused connection to a name with several addresses has a code and no message.
  return `the database cannot be reached (${message || code}). ${remedy}`
}

/** The cause and the remedy for an error of a check. */
export function problemOf(error: unknown): string {
  if (error instanceof LogProblem) return error.message
  const { code, message, severity } = error as { code?: string; message?: string; severity?: string }
  if (code === '3F000' || code === '42883' || code === '42P01') return NO_SETUP
  if (code === '55P03') return 'a transaction has locked the log of changes. End that transaction.'
  if (code === '42501') {
    return (
      `this role may not read the log of changes (${message}). ` +
      'Run the set-up with "--reader <role>", or setupSql({ readers: [role] }).'
    )
  }
  if (severity === 'ERROR') return `the server refused a check (${message}). Its log has the statement.`
  return connectionProblemOf(error)
}

/** Leaves out the error's own words, in brackets: one outage shows now as a reset, now as a closed connection. */
export function isSameProblem(problem: string, other: string | undefined): boolean {
  const BRACKETS = /\(.*\)/s
  return problem.replace(BRACKETS, '') === other?.replace(BRACKETS, '')
}
