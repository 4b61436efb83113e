import { threadSlot } from '../../base/thread-slot.js'
import type { Call } from '../call/call.js'
import type { Transport } from '../definition/command.js'
import type { CommandOutput } from '../outcome/envelope.js'
import { ServiceWrapper } from './service.js'

/** What the `cmdwire.call` tracing channel publishes. It is one object for all the events of a call. */
export interface CallTrace {
  /** The command's declared name. */
  readonly command: string
  readonly transport: Transport
  readonly caller: unknown
  /** The W3C `traceparent` that the caller sent, where it is well formed. */
  readonly traceparent?: string
  /** Set on the thread that runs the call. The main thread publishes the same call without it. */
  readonly thread?: true
  /** The final envelope: set by `end` for a call that did not wait, and by `asyncStart` for one that did. */
  result?: CommandOutput
  /** The same envelope, where its status is `error`. */
  error?: CommandOutput
}

const { start, end, asyncStart, asyncEnd, error } = process
  .getBuiltinModule('node:diagnostics_channel')
  .tracingChannel<unknown, CallTrace>('cmdwire.call')

/** W3C Trace Context says to ignore any other. A later version may add fields. */
const TRACEPARENT = /^(?!ff|00.{53}-)[\da-f]{2}-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2}(?:-[\w-]{0,200})?$/

const isTraced = (): boolean =>
  start.hasSubscribers ||
  end.hasSubscribers ||
  asyncStart.hasSubscribers ||
  asyncEnd.hasSubscribers ||
  error.hasSubscribers

function settle(trace: CallTrace, envelope: CommandOutput): void {
  trace.result = envelope
  if (envelope.status !== 'error') return
  trace.error = envelope
  error.publish(trace)
}

/** Runs each call of a declared command inside the channel's events, and inside any store that is bound to `start`. */
export class Tracing extends ServiceWrapper {
  override dispatch(call: Call): void {
    const command = isTraced() && !call.ended ? this.declaredName(call.request.command) : undefined
    if (command === undefined) return this.inner.dispatch(call)
    const { transport, caller } = call.peer
    const trace: CallTrace = { command, transport, caller, ...(threadSlot && { thread: true }) }
    const { traceparent } = call.request
    if (typeof traceparent === 'string' && TRACEPARENT.test(traceparent)) Object.assign(trace, { traceparent })
    let hasReturned = false
    call.onEnd((envelope) => {
      settle(trace, envelope)
      if (hasReturned) asyncStart.publish(trace)
      ;(hasReturned ? asyncEnd : end).publish(trace)
    })
    start.runStores(trace, () => {
      this.inner.dispatch(call)
      hasReturned = true
      if (!trace.result) end.publish(trace)
    })
  }
}
