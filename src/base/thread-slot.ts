/** What a pool's thread holds while it loads the app. It is on `globalThis`, since the app brings its own cmdwire. */
export interface ThreadSlot {
  /** Tells the registry that is wanted from others that the module may create. */
  readonly registry: string
  /** Set by that registry. It serves the pool, and does nothing the second time. */
  start?: () => void
  serving?: Promise<void>
}

export const THREAD_SLOT = 'cmdwire.thread'

/** Undefined outside a pool's thread. */
export const threadSlot = (globalThis as unknown as Record<symbol, ThreadSlot | undefined>)[Symbol.for(THREAD_SLOT)]

/** A module that starts a server is loaded by each thread too. There it serves the pool instead, and goes no further. */
export function parkThread(): Promise<never> | undefined {
  threadSlot?.start?.()
  return threadSlot && new Promise(() => {})
}
