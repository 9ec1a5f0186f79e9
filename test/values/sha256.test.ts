import { createHash } from 'node:crypto'
import { expect, it, onTestFinished, vi } from 'vitest'

it.each(['native', 'portable'])('gives SHA-256 at each length around a block’s end: %s', async (kind) => {
  vi.resetModules()
  const { sha256, sha256OfBytes } = await import('../../src/cache/rules/sha256.js')
  if (kind === 'portable') {
    const spy = vi.spyOn(process, 'getBuiltinModule').mockReturnValue(undefined)
    onTestFinished(() => spy.mockRestore())
  }
  const reference = (bytes) => createHash('sha256').update(bytes).digest('hex')
  for (const length of [...Array(131).keys(), 70_001]) {
    const bytes = Uint8Array.from({ length }, (_, at) => at * 37)
    const text = 'a\ud800é€'.repeat(length).slice(0, length)
    expect(sha256OfBytes(bytes)).toBe(reference(bytes))
    expect(sha256(text)).toBe(reference(Buffer.from(text, 'utf16le').swap16()))
  }
})
