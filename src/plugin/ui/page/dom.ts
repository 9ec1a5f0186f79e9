/** How something is coloured. */
export type Tone = 'plain' | 'good' | 'warn' | 'bad'

/** Finds the elements of one copy of a template by their `data-part`. */
export type Parts = (name: string) => HTMLElement

export function byId<T extends HTMLElement = HTMLElement>(id: string): T {
  return find(document, `#${id}`)
}

function find<T extends Element>(root: ParentNode, selector: string): T {
  const found = root.querySelector<T>(selector)
  if (found === null) throw new Error(`The page has no ${selector}`)
  return found
}

/** A copy of the element in a `<template>`. */
export function fromTemplate(template: string): { element: HTMLElement; part: Parts } {
  const element = document.importNode(
    find<HTMLElement>(byId<HTMLTemplateElement>(template).content, '*'),
    true,
  )
  return { element, part: (name: string): HTMLElement => find(element, `[data-part="${name}"]`) }
}

export function create(tag: keyof HTMLElementTagNameMap, text: string): HTMLElement {
  const element = document.createElement(tag)
  element.textContent = text
  return element
}

export function setText(element: HTMLElement, text: string, tone?: Tone): void {
  // Writing the same text again would end a selection in it, and have a screen reader repeat it.
  if (element.textContent !== text) element.textContent = text
  if (tone !== undefined) element.dataset.tone = tone
}

/** For text that changes by itself: while it is selected it stands still, so that it can be copied. */
export function setLiveText(element: HTMLElement, text: string, tone?: Tone): void {
  const selection = getSelection()
  const selected = selection !== null && !selection.isCollapsed && selection.containsNode(element, true)
  if (!selected) setText(element, text, tone)
}

/** Keeps one child for each name, in order, and never moves a child, as that would take its focus. */
export class NamedChildren<T extends { element: HTMLElement }> {
  private readonly children = new Map<string, T>()

  constructor(
    private readonly parent: HTMLElement,
    private readonly make: (name: string) => T,
  ) {}

  sync(names: readonly string[]): ReadonlyMap<string, T> {
    const wanted = new Set(names)
    for (const [name, { element }] of this.children) {
      if (wanted.has(name)) continue
      element.remove()
      this.children.delete(name)
    }
    let next: HTMLElement | null = null
    for (const name of [...wanted].sort((a, b) => b.localeCompare(a))) {
      let child = this.children.get(name)
      if (child === undefined) {
        child = this.make(name)
        this.children.set(name, child)
        this.parent.insertBefore(child.element, next)
      }
      next = child.element
    }
    return this.children
  }
}
