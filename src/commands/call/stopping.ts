import { attempt } from '../../base/maybe-async.js'
import { within } from '../../base/promises.js'
import type { Output } from '../outcome/output.js'

/** How long a stopped command gets for its `finally`, before its thread, its process or the app's state goes. */
export const CLEAN_UP_MS = 1000

const cleanUps = new Set<Promise<unknown>>()

/** Notes the work of a stopped command, until it has settled or had its time. */
export function noteCleanUp(work: Promise<unknown>): void {
  const timer = setTimeout(() => cleanUps.delete(work), CLEAN_UP_MS).unref()
  cleanUps.add(work)
  void work.finally(() => {
    clearTimeout(timer)
    cleanUps.delete(work)
  })
}

/** Returns a promise while commands are cleaning up. */
export const cleanedUp = (): Promise<unknown> | undefined =>
  cleanUps.size > 0 ? within(CLEAN_UP_MS, Promise.all(cleanUps)) : undefined

type AbortListener = Parameters<AbortSignal['addEventListener']>[1]

export const abortReason = ({ reason, message }: Output): Error =>
  new DOMException(String(message), reason === 'timeout' ? 'TimeoutError' : 'AbortError')

/**
 * A controller whose listeners' errors go to `report`. Node would raise them as uncaught exceptions,
 * and so let any caller end the process by cancelling a command whose clean-up has a bug.
 */
export function shieldedController(report: (error: unknown) => void): AbortController {
  const controller = new AbortController()
  const { signal } = controller
  const { addEventListener, removeEventListener } = signal
  const shields = new WeakMap<AbortListener, (event: Event) => unknown>()
  const shieldOf = (listener: AbortListener): AbortListener => {
    if (Object(listener) !== listener) return listener
    const tell = (event: Event): unknown =>
      typeof listener === 'function' ? listener.call(signal, event) : listener.handleEvent(event)
    if (!shields.has(listener))
      shields.set(listener, (event) =>
        attempt(
          () => tell(event),
          () => {},
          report,
        ),
      )
    return shields.get(listener)!
  }
  signal.addEventListener = (type: string, listener: AbortListener, options?: object | boolean) =>
    addEventListener.call(signal, type, shieldOf(listener), options)
  signal.removeEventListener = (type: string, listener: AbortListener, options?: object | boolean) =>
    removeEventListener.call(signal, type, shields.get(listener) ?? listener, options)
  return controller
}
