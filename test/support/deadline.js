// Every wait in the helpers goes through here, so a test that hangs fails with what it was waiting for.
import events from 'node:events'
import { clearTimeout, setTimeout } from 'node:timers'

/** Far longer than any wait needs on a busy machine. */
export const DEADLINE_MS = 60_000

const LATE = Symbol('late')

/**
 * Settles as `promise` does, or fails after `ms` with "Waited 60 s for WHAT."
 * `what` may be a function, for a description that includes what has happened so far.
 */
export async function within(what, promise, ms = DEADLINE_MS) {
  let timer
  const late = new Promise((resolve) => {
    timer = setTimeout(resolve, ms, LATE).unref()
  })
  try {
    const result = await Promise.race([promise, late])
    if (result === LATE) throw new Error(`Waited ${ms / 1000} s for ${typeof what === 'function' ? what() : what}.`)
    return result
  } finally {
    clearTimeout(timer)
  }
}

/** Node's `once`, with a deadline. */
export const once = (emitter, name, options) =>
  within(`the "${name}" event of a ${emitter.constructor.name}`, events.once(emitter, name, options))
