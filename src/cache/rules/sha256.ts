// SHA-256 (FIPS 180-4). The core has no imports and keys are made synchronously, which rules out both
// node:crypto and WebCrypto; and callers choose the text, so a weaker hash would let them share entries.

const PRIMES: number[] = []
for (let n = 2; PRIMES.length < 64; n++) if (PRIMES.every((prime) => n % prime !== 0)) PRIMES.push(n)

const fractionBits = (root: number): number => ((root % 1) * 2 ** 32) | 0
const INITIAL = Int32Array.from(PRIMES.slice(0, 8), (prime) => fractionBits(Math.sqrt(prime)))
const ROUNDS = Int32Array.from(PRIMES, (prime) => fractionBits(Math.cbrt(prime)))

const rotate = (word: number, bits: number): number => (word >>> bits) | (word << (32 - bits))
const schedule = new Int32Array(64)

/** The hash, in hex, of the text's UTF-16BE code units: unlike UTF-8, they keep lone surrogates apart. */
export function sha256(text: string): string {
  const { length } = text
  const unit = (at: number): number => (at < length ? text.charCodeAt(at) : at === length ? 0x8000 : 0)
  const state = INITIAL.slice()
  const end = Math.ceil((length + 5) / 32) * 32
  for (let at = 0; at < end; at += 32) {
    for (let i = 0; i < 16; i++) schedule[i] = (unit(at + 2 * i) << 16) | unit(at + 2 * i + 1)
    if (at + 32 === end) {
      schedule[14] = length / 2 ** 28
      schedule[15] = length * 16
    }
    compress(state)
  }
  return Array.from(state, (word) => (word >>> 0).toString(16).padStart(8, '0')).join('')
}

function compress(state: Int32Array): void {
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
    const t1 = (h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + choice + ROUNDS[i] + schedule[i]) | 0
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
