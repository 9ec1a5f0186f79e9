const finalizer = new FinalizationRegistry<() => void>((onGone) => onGone())

/**
 * A value that lives only as long as all its anchors do: the objects that its key names by identity. The
 * value may itself refer to them without keeping them alive, as in a WeakMap.
 */
export class WeakValue {
  private readonly box: WeakRef<{ value: unknown }>
  /** A WeakMap for each anchor, one inside the other, around the box. Nothing else holds the box. */
  readonly keeper: object

  /** `onGone` is called some time after the value is freed, which the removal of its entry also does. */
  constructor(value: unknown, anchors: readonly object[], onGone: () => void) {
    const box = { value }
    this.box = new WeakRef(box)
    this.keeper = anchors.reduce<object>((inner, anchor) => new WeakMap([[anchor, inner]]), box)
    finalizer.register(box, onGone)
  }

  get isGone(): boolean {
    return this.box.deref() === undefined
  }

  get value(): unknown {
    return this.box.deref()?.value
  }
}
