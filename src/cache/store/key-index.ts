import { commonStart } from '../rules/index.js'

/** A leaf that outgrows this many slots becomes a branch. */
const LEAF_SIZE = 128

/** Slots in no order. */
type Leaf = number[]

interface Branch {
  /** What all keys below start with. Children are told apart by the character after it. */
  readonly start: string
  readonly children: Map<number, Branch | Leaf>
  /** The slots whose key is `start` itself. Entries of a function's cache can read alike. */
  exact: Set<number> | undefined
}

const newBranch = (start: string): Branch => ({ start, children: new Map(), exact: undefined })

/**
 * Finds slots by the start of their key: a burst trie, in which a branch stands for a whole run of shared
 * characters and small groups stay unsorted in leaves. It can be built a piece at a time.
 */
export class KeyIndex {
  /** Slots from here on are not indexed yet. */
  builtUpTo = 1
  private readonly root = newBranch('')

  constructor(private readonly keyOf: (slot: number) => string) {}

  add(slot: number): void {
    if (slot < this.builtUpTo) this.insert(this.root, slot, this.keyOf(slot))
  }

  remove(slot: number): void {
    if (slot < this.builtUpTo) this.removeBelow(this.root, slot, this.keyOf(slot))
  }

  /**
   * Groups of slots that between them hold every key that starts with `text`, or with `whole` every key
   * that equals it, and a few others. The index may change between two groups.
   */
  *near(text: string, whole: boolean): Generator<Iterable<number>, void, void> {
    let node: Branch | Leaf | undefined = this.root
    while (node !== undefined && !Array.isArray(node) && node.start.length < text.length) {
      node = text.startsWith(node.start) ? node.children.get(text.charCodeAt(node.start.length)) : undefined
    }
    const waiting = node === undefined ? [] : [node]
    for (let next = waiting.pop(); next !== undefined; next = waiting.pop()) {
      if (Array.isArray(next)) yield next.slice()
      else if (next.start.startsWith(text)) {
        if (!whole) for (const child of next.children.values()) waiting.push(child)
        if (next.exact !== undefined) yield next.exact
      }
    }
  }

  private insert(from: Branch, slot: number, key: string): void {
    let branch = from
    while (key.length > branch.start.length) {
      const code = key.charCodeAt(branch.start.length)
      const child = branch.children.get(code) ?? []
      if (Array.isArray(child)) {
        child.push(slot)
        branch.children.set(code, child.length > LEAF_SIZE ? this.burst(child) : child)
        return
      }
      if (key.startsWith(child.start)) branch = child
      else {
        const fork = newBranch(commonStart(key, child.start))
        fork.children.set(child.start.charCodeAt(fork.start.length), child)
        branch.children.set(code, fork)
        branch = fork
      }
    }
    branch.exact ??= new Set()
    branch.exact.add(slot)
  }

  private burst(leaf: Leaf): Branch {
    const branch = newBranch(leaf.map(this.keyOf).reduce(commonStart))
    for (const slot of leaf) this.insert(branch, slot, this.keyOf(slot))
    return branch
  }

  /** Says whether `node` is now empty. */
  private removeBelow(node: Branch | Leaf, slot: number, key: string): boolean {
    if (Array.isArray(node)) {
      node[node.indexOf(slot)] = node[node.length - 1]
      node.pop()
      return node.length === 0
    }
    if (key.length === node.start.length) {
      node.exact?.delete(slot)
      if (node.exact?.size === 0) node.exact = undefined
    } else {
      const code = key.charCodeAt(node.start.length)
      if (this.removeBelow(node.children.get(code) as Branch | Leaf, slot, key)) node.children.delete(code)
    }
    return node.children.size === 0 && node.exact === undefined
  }
}
