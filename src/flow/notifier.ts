/** Lets code wait for a change. Whoever is woken checks its own condition again. */
export class Notifier {
  #promise: Promise<void> | undefined
  #resolve: (() => void) | undefined

  get isAwaited(): boolean {
    return this.#promise !== undefined
  }

  /** Resolves at the next `notify`. */
  wait(): Promise<void> {
    this.#promise ??= new Promise((resolve) => {
      this.#resolve = resolve
    })
    return this.#promise
  }

  notify(): void {
    this.#resolve?.()
    this.#promise = this.#resolve = undefined
  }
}
