import { reasonOf } from '../../base/wording.js'
import { cleanedUp } from '../call/stopping.js'

/** What `setup` threw. */
export class SetupError extends Error {
  override readonly name = 'SetupError'

  constructor(cause: unknown) {
    super(`The app's setup failed: ${reasonOf(cause)}`, { cause })
  }
}

/** An app's state, from its `setup` to its `onClose`. Each runs at most once. */
export class Resources {
  state: unknown
  isReady: boolean
  readonly #setup: (() => unknown) | undefined
  readonly #onClose: ((state: unknown) => unknown) | undefined
  #opening: Promise<void> | undefined
  #closing: Promise<void> | undefined

  constructor(setup: (() => unknown) | undefined, onClose: ((state: unknown) => unknown) | undefined) {
    this.#setup = setup
    this.#onClose = onClose
    this.isReady = !setup
  }

  /** Returns a promise until `setup` has succeeded. It rejects with a `SetupError`. */
  open(): Promise<void> | undefined {
    if (this.isReady && this.#setup && this.#closing) {
      return Promise.reject(new SetupError(new Error('the registry has been closed. Create another to serve again.')))
    }
    if (this.isReady) return undefined
    this.#opening ??= (async () => {
      try {
        if (this.#closing) throw new Error('the registry was closed before its first call.')
        this.state = await this.#setup!()
        this.isReady = true
      } catch (error) {
        throw new SetupError(error)
      }
    })()
    return this.#opening
  }

  close(): Promise<void> | undefined {
    const cleaning = cleanedUp()
    if (!this.#onClose && !cleaning) return undefined
    this.#closing ??= (async () => {
      if (cleaning) await cleaning
      if (this.#opening) await this.#opening.catch(() => {})
      // Where `setup` never gave a state, there is nothing to close.
      if (this.isReady) await this.#onClose?.(this.state)
    })()
    return this.#closing
  }
}
