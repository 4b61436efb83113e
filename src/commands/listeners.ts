import { log, stackOf } from '../base/log.js'
import { attempt } from '../base/maybe-async.js'
import type { Transport } from './command.js'
import type { CommandOutput } from './envelope.js'
import type { Status } from './output.js'
import type { Peer } from './service.js'

/** Where a message came from. `command` is undefined for a request that named no declared command. */
export interface MessageSource {
  readonly command: string | undefined
  readonly transport: Transport
  readonly caller: unknown
}

/** Sees a message. What it throws is logged, and changes nothing for the caller. */
export type Listener = (envelope: Readonly<CommandOutput>, source: MessageSource) => unknown

/** Runs user code whose failure must not reach the call. */
export function shielded(what: string, action: () => unknown): Promise<void> | undefined {
  const report = (error: unknown): void => log('error', `${what} failed`, { stack: stackOf(error) })
  return attempt(action, () => {}, report) ?? undefined
}

/** A registry's listeners, by status. */
export class Listeners {
  readonly #byStatus = new Map<Status, readonly Listener[]>()

  get any(): boolean {
    return this.#byStatus.size > 0
  }

  add(status: Status, listener: Listener): void {
    this.#byStatus.set(status, [...(this.#byStatus.get(status) ?? []), listener])
  }

  remove(status: Status, listener: Listener): void {
    const left = this.#byStatus.get(status)?.filter((other) => other !== listener) ?? []
    if (left.length > 0) this.#byStatus.set(status, left)
    else this.#byStatus.delete(status)
  }

  announce(envelope: CommandOutput, command: string | undefined, { transport, caller }: Peer): void {
    for (const listener of this.#byStatus.get(envelope.status) ?? []) {
      shielded('a listener', () => listener({ ...envelope }, { command, transport, caller }))
    }
  }
}
