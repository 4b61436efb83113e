import { attempt } from '../../base/maybe-async.js'
import type { Output } from '../outcome/output.js'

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
