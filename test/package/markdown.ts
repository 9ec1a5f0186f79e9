// As much of Markdown as the checks of the manual need.
import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { root } from './support.js'

const FENCED = /^( *)(`{3,})(\w*)(.*)\n([\s\S]*?)^\1\2 *$/gm

export function readPage(path) {
  const text = readFileSync(resolve(root, path), 'utf8')
  const prose = text.replace(FENCED, '')
  const blocks = [...text.matchAll(FENCED)].map((match) => ({
    path,
    /** The line of the opening fence. */
    line: text.slice(0, match.index).split('\n').length,
    language: match[3],
    /** What follows the language on that line. */
    info: match[4].trim(),
    code: match[5],
  }))
  const targets = prose
    .replace(/`[^`\n]*`/g, '')
    .matchAll(/(?:\]\(|^\[.+\]: +|(?:src|srcset|href)=")([^\s)"]+)/gm)
  const anchors = [...prose.matchAll(/^#+ +(.+)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  )
  return { path, blocks, anchors, links: [...targets].map(([, target]) => target) }
}
