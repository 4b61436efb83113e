import { log } from '../../base/log.js'
import { attempt } from '../../base/maybe-async.js'
import type { Call } from '../call/call.js'
import type { Transport } from '../definition/command.js'
import type { CommandOutput } from '../outcome/envelope.js'
import type { Status } from '../outcome/output.js'
import { isDescribe, ServiceWrapper } from './service.js'

/** Where a message came from. `command` is undefined for a request that named no declared command. */
export interface MessageSource {
  readonly command: string | undefined
  readonly transport: Transport
  readonly caller: unknown
}

/** Sees a message. What it throws is logged, and changes nothing for the caller. */
export type Listener = (envelope: Readonly<CommandOutput>, source: MessageSource) => unknown

/** Runs user code whose failure must not reach the call. */
export function shielded(what: string, action: () => unknown, call: Call): Promise<void> | undefined {
  const report = (error: unknown): void => log('error', `${what} failed`, { stack: call.redactedStackOf(error) })
  return attempt(action, () => {}, report) ?? undefined
}

/** Tells a registry's listeners of every message, by its status. */
export class Listeners extends ServiceWrapper {
  readonly #byStatus = new Map<Status, readonly Listener[]>()

  add(status: Status, listener: Listener): void {
    this.#byStatus.set(status, [...(this.#byStatus.get(status) ?? []), listener])
  }

  remove(status: Status, listener: Listener): void {
    const left = this.#byStatus.get(status)?.filter((other) => other !== listener) ?? []
    if (left.length > 0) this.#byStatus.set(status, left)
    else this.#byStatus.delete(status)
  }

  override dispatch(call: Call): void {
    if (this.#byStatus.size > 0 && !isDescribe(call.request.command)) {
      const { transport, caller } = call.peer
      const command = this.declaredName(call.request.command)
      const announce = (envelope: CommandOutput): void => {
        for (const listener of this.#byStatus.get(envelope.status) ?? []) {
          shielded('a listener', () => listener({ ...envelope }, { command, transport, caller }), call)
        }
      }
      call.observeInterim = announce
      call.onEnd(announce)
    }
    this.inner.dispatch(call)
  }
}
