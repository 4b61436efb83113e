// Tells whether a server is still there, and tells the app.
import type { ConnectionError } from './errors.js'
import type { ConnectOptions } from './types.js'

/** A silence is measured in so many checks. */
const CHECKS = 5

/**
 * Notices that nothing has been heard for a time. It counts its own checks and not the time, so that a process which was
 * busy or asleep reads what has come before it blames the server.
 */
export class SilenceWatch {
  readonly #timer: ReturnType<typeof setInterval>
  #silentChecks = 0

  /** `onQuiet` is called at the first check after something was heard. The silence lasts `ms`, or up to a fifth more. */
  constructor(ms: number, onSilence: () => void, onQuiet?: () => void) {
    this.#timer = setInterval(
      () => {
        if (this.#silentChecks++ === 0) onQuiet?.()
        if (this.#silentChecks <= CHECKS) return
        this.stop()
        onSilence()
      },
      Math.ceil(ms / CHECKS),
    )
    Object(this.#timer).unref?.()
  }

  heard(): void {
    this.#silentChecks = 0
  }

  stop(): void {
    clearInterval(this.#timer)
  }
}

/** Watches a link on which the server sends a heartbeat at this interval. `onDead` gets the cause, to follow a colon. */
export function watchHeartbeats(
  intervalMs: number | undefined,
  onDead: (cause: string) => void,
): SilenceWatch | undefined {
  if (!(intervalMs! > 0)) return undefined
  const ms = intervalMs! * 2.25
  return new SilenceWatch(ms, () =>
    onDead(`the server has sent nothing for ${Math.round(ms)} ms, not even a heartbeat`),
  )
}

/** Calls `onState` at each change. */
export class LinkState {
  #onState: ConnectOptions['onState']
  #isLost = false

  /** A client that fails to connect is never handed out, so its listener hears nothing. */
  listen({ onState }: ConnectOptions): this {
    this.#onState = onState
    return this
  }

  lost(error: ConnectionError): void {
    if (!this.#isLost) this.#tell('disconnected', error)
    this.#isLost = true
  }

  heard(): void {
    if (this.#isLost) this.#tell('connected')
    this.#isLost = false
  }

  close(): void {
    this.#onState = undefined
  }

  /** In a job of its own, so that a listener which throws or makes calls cannot disturb the link. */
  #tell(...change: Parameters<NonNullable<ConnectOptions['onState']>>): void {
    const onState = this.#onState
    if (!onState) return
    Promise.resolve()
      .then(() => onState(...change))
      .catch((error) => console.error('cmdwire: onState has failed.', error))
  }
}
