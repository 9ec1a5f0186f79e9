import { cached, invalidates } from 'fastify-memo'
import { type Upstream, UpstreamError } from './upstream.js'

export interface User {
  id: string
  name: string
}

export class UserService {
  constructor(private readonly upstream: Upstream) {}

  // The TTL is the plugin's default (app.ts). An unknown user is `null` and not an error, since
  // `staleIfError` would answer an error with the user who used to be there.
  @cached({
    prefix: 'user', // keys read user:42
    maxSize: 10_000,
    staleIfError: '10m',
    softTimeout: '2s', // callers then get the last value or a 503, and the load runs on
    jitter: 0.1,
    shared: true, // values go to Redis too, if there is a tier
    cacheIf: (user: User | null) => user !== null,
  })
  async getUser(id: string): Promise<User | null> {
    return this.upstream.request<User>('GET', `/users/${encodeURIComponent(id)}`)
  }

  /** Not cached here: its route caches the whole response, under the tag `users`. */
  async listUsers(): Promise<User[]> {
    const users = await this.upstream.request<User[]>('GET', '/users')
    if (users === null) throw new UpstreamError('The upstream API has no list of users')
    return users
  }

  @invalidates((id: string) => ({ key: `user:${id}`, tags: 'users' }))
  async rename(id: string, name: string): Promise<User | null> {
    return this.upstream.request<User>('PUT', `/users/${encodeURIComponent(id)}`, { name })
  }
}
