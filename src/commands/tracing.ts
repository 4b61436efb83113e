import type { Transport } from './command.js'
import type { CommandOutput } from './envelope.js'
import { type Dispatched, isPending, type Peer } from './service.js'

/** What the `cmdwire.call` tracing channel publishes. It is one object for all the events of a call. */
export interface CallTrace {
  /** The command's declared name. */
  readonly command: string
  readonly transport: Transport
  readonly caller: unknown
  /** The final envelope: set by `end` for a call that did not wait, and by `asyncStart` for one that did. */
  result?: CommandOutput
  /** The same envelope, where its status is `error`. */
  error?: CommandOutput
}

const { start, end, asyncStart, asyncEnd, error } = process
  .getBuiltinModule('node:diagnostics_channel')
  .tracingChannel<unknown, CallTrace>('cmdwire.call')

export const isTraced = (): boolean =>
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

/** Makes a call inside the channel's events, and inside any store that is bound to `start`. */
export function traced(command: string, { transport, caller }: Peer, call: () => Dispatched): Dispatched {
  const trace: CallTrace = { command, transport, caller }
  let dispatched!: Dispatched
  start.runStores(trace, () => {
    dispatched = call()
    if (!isPending(dispatched)) settle(trace, dispatched)
    end.publish(trace)
  })
  if (isPending(dispatched)) {
    dispatched.whenEnded((envelope) => {
      settle(trace, envelope)
      asyncStart.publish(trace)
      asyncEnd.publish(trace)
    })
  }
  return dispatched
}
