import type { KeyInfo } from '../../../cache/process/index.js'
import { create } from './dom.js'
import { count } from './format.js'

const SHOWN_AT_FIRST = 3

/** Writes what an entry was built from: the first few keys, and a button that adds the rest. */
export function showDependencies(
  line: HTMLElement,
  dependsOn: KeyInfo['dependsOn'] = [],
  most: number = SHOWN_AT_FIRST,
): void {
  if (dependsOn.length === 0) return
  line.replaceChildren('depends on ')
  for (const [place, { cache, key }] of dependsOn.slice(0, most).entries()) {
    const name = create('bdi', key)
    name.title = `in ${cache}`
    line.append(place === 0 ? '' : ', ', name)
  }
  if (dependsOn.length <= most) return
  const more = create('button', `${count(dependsOn.length - most)} more`)
  more.className = 'link'
  more.addEventListener('click', () => {
    showDependencies(line, dependsOn, Infinity)
    // The button is gone, and the focus would fall back to the top of the page.
    line.tabIndex = -1
    line.focus()
  })
  line.append(' and ', more)
}
