/**
 * A map for entries that come and go by the million. The tables that a `Map` has outgrown go on holding their values,
 * which then outlive the young generation and cost a third of a server's time to collect. Here they hold empty boxes.
 */
export class ChurningMap<Key, Value> {
  readonly #boxes = new Map<Key, { value: Value | undefined }>()

  get size(): number {
    return this.#boxes.size
  }

  has(key: Key): boolean {
    return this.#boxes.has(key)
  }

  get(key: Key): Value | undefined {
    return this.#boxes.get(key)?.value
  }

  set(key: Key, value: Value): void {
    this.#boxes.set(key, { value })
  }

  /** Gives the value that it held. */
  delete(key: Key): Value | undefined {
    const box = this.#boxes.get(key)
    if (!box) return undefined
    const { value } = box
    box.value = undefined
    this.#boxes.delete(key)
    return value
  }

  /** A copy, so that entries may be deleted meanwhile. */
  values(): Value[] {
    return Array.from(this.#boxes.values(), ({ value }) => value!)
  }
}
