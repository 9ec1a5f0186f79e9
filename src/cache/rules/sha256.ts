// SHA-256 (FIPS 180-4): the runtime's own where it has one. Keys are made synchronously, which rules out
// WebCrypto, so browsers get the code below. Callers choose the text, so a weaker hash would let them share entries.

/** The first state and the round constants: the fractions of the primes' square and cube roots. */
let tables: { initial: Int32Array; rounds: Int32Array } | undefined

function makeTables(): NonNullable<typeof tables> {
  const primes: number[] = []
  for (let n = 2; primes.length < 64; n++) if (primes.every((prime) => n % prime !== 0)) primes.push(n)
  const fractionBits = (root: number): number => ((root % 1) * 2 ** 32) | 0
  return {
    initial: Int32Array.from(primes.slice(0, 8), (prime) => fractionBits(Math.sqrt(prime))),
    rounds: Int32Array.from(primes, (prime) => fractionBits(Math.cbrt(prime))),
  }
}

const rotate = (word: number, bits: number): number => (word >>> bits) | (word << (32 - bits))
const schedule = new Int32Array(64)

/** How many characters go to the native hash at a time, so that a long text is never copied whole. */
const CHUNK = 2 ** 15
let units: Buffer | undefined

const nativeHash = () => globalThis.process?.getBuiltinModule?.('crypto')?.createHash('sha256')

/**
 * The hash, in hex, of a text's UTF-16BE code units: unlike UTF-8, they keep lone surrogates apart. The text
 * may come in pieces.
 */
export function sha256(text: string | Iterable<string>): string {
  const pieces = typeof text === 'string' ? [text] : text
  const hash = typeof Buffer === 'function' ? nativeHash() : undefined
  if (hash === undefined) {
    const whole = [...pieces].join('')
    return portableSha256(2 * whole.length, (at) => whole.charCodeAt(at >> 1) >> (at & 1 ? 0 : 8))
  }
  units ??= Buffer.alloc(2 * CHUNK)
  for (const piece of pieces) {
    for (let at = 0; at < piece.length; at += CHUNK) {
      hash.update(units.subarray(0, units.write(piece.slice(at, at + CHUNK), 'utf16le')).swap16())
    }
  }
  return hash.digest('hex')
}

/** The hash of binary data, in hex. */
export function sha256OfBytes(bytes: Uint8Array): string {
  return nativeHash()?.update(bytes).digest('hex') ?? portableSha256(bytes.length, (at) => bytes[at])
}

function portableSha256(length: number, byteAt: (at: number) => number): string {
  const byte = (at: number): number => (at < length ? byteAt(at) & 0xff : at === length ? 0x80 : 0)
  tables ??= makeTables()
  const state = tables.initial.slice()
  const end = Math.ceil((length + 9) / 64) * 64
  for (let start = 0; start < end; start += 64) {
    for (let i = 0, at = start; i < 16; i++, at += 4) {
      schedule[i] = (byte(at) << 24) | (byte(at + 1) << 16) | (byte(at + 2) << 8) | byte(at + 3)
    }
    if (start + 64 === end) {
      schedule[14] = length / 2 ** 29
      schedule[15] = length * 8
    }
    compress(state, tables.rounds)
  }
  return Array.from(state, (word) => (word >>> 0).toString(16).padStart(8, '0')).join('')
}

function compress(state: Int32Array, rounds: Int32Array): void {
  for (let i = 16; i < 64; i++) {
    const x = schedule[i - 15]
    const y = schedule[i - 2]
    const s0 = rotate(x, 7) ^ rotate(x, 18) ^ (x >>> 3)
    const s1 = rotate(y, 17) ^ rotate(y, 19) ^ (y >>> 10)
    schedule[i] = schedule[i - 16] + s0 + schedule[i - 7] + s1
  }
  let [a, b, c, d, e, f, g, h] = state
  for (let i = 0; i < 64; i++) {
    const choice = (e & f) ^ (~e & g)
    const t1 = (h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + choice + rounds[i] + schedule[i]) | 0
    const t2 = ((rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) ^ (a & c) ^ (b & c))) | 0
    h = g
    g = f
    f = e
    e = (d + t1) | 0
    d = c
    c = b
    b = a
    a = (t1 + t2) | 0
  }
  const words = [a, b, c, d, e, f, g, h]
  for (let i = 0; i < 8; i++) state[i] += words[i]
}
