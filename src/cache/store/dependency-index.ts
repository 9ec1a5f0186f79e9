import type { Dependency, Matcher } from '../rules/index.js'
import { Labels } from './labels.js'

const UNKNOWN = { keys: '\0keys', tags: '\0tags' } as const

/** Finds entries by the keys and tags that they were built from. A key may read as a tag does: that only adds candidates. */
export class DependencyIndex extends Labels {
  add(slot: number, dependsOn: readonly Dependency[]): void {
    this.file(slot, labelsOf(dependsOn))
  }

  remove(slot: number, dependsOn: readonly Dependency[] | undefined): void {
    if (dependsOn !== undefined) this.unfile(slot, labelsOf(dependsOn))
  }

  /** The labels under which a rule of whole keys and tags finds all that it takes. */
  static labelsFor({ keys, tags }: Matcher): string[] {
    return [...keys, ...tags, UNKNOWN.keys, ...(tags.size > 0 ? [UNKNOWN.tags] : [])]
  }
}

function labelsOf(dependsOn: readonly Dependency[]): string[] {
  const labels: string[] = []
  for (const { key, tags, unknown } of dependsOn) {
    labels.push(key)
    for (const tag of tags) labels.push(tag)
    if (unknown !== undefined) labels.push(UNKNOWN[unknown])
  }
  return labels
}
