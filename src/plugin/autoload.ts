// @fastify/autoload hands one options object to every plugin in a folder, and fastify-cli fills it with the
// server's options, the command line's, and in tests `skipOverride`.
import type { FastifyInstance } from 'fastify'
import { nearestName } from './spelling.js'

/** Ours, but one level too high. To ignore one would leave the app without the guard or limit it asks for. */
const MISPLACED = ['token', 'authorize', 'ttl', 'maxSize']

/**
 * Where `options` are shared with other plugins, leaves out those that are not `known`. One that looks like a
 * typo for ours stays, and is refused as it is anywhere else.
 */
export function withoutForeignOptions<O extends object>(
  app: FastifyInstance,
  options: O,
  known: readonly string[],
): O {
  // `pluginName` lists the plugins of this scope so far, by name or by file.
  const shared = 'skipOverride' in options || /\bautoload\b/.test(app.pluginName)
  if (!shared) return options
  const ours = ([name]: [string, unknown]): boolean =>
    MISPLACED.includes(name) || nearestName(name, known) !== undefined
  return Object.fromEntries(Object.entries(options).filter(ours)) as O
}
