import { randomUUID } from 'node:crypto'
import type { JSONRPCMessage, RequestId, Transport } from '@modelcontextprotocol/server'
import type { Call } from '../../commands/call/call.js'
import type { Output } from '../../commands/outcome/output.js'
import { CLIENT_GONE, type Elicit } from './asking.js'

/**
 * The forms that wait for their users, on revisions where the server sends requests. The SDK's own way needs the
 * answer to reach the same instance, and on HTTP each request has a new one. So ids are random, and matched here.
 */
export class OpenForms {
  readonly #waiting = new Map<unknown, { call: Call; settle(result?: unknown): void }>()
  #giveUp: ((call: Call) => void) | undefined

  /** How a call shows forms to the sender of this request. */
  elicitFor(call: Call, transport: Transport | undefined, relatedRequestId: RequestId): Elicit {
    const send = (message: object): Promise<void> | undefined =>
      transport?.send({ jsonrpc: '2.0', ...message } as JSONRPCMessage, { relatedRequestId })
    const open = new Set<string>()
    call.onEnd(() => {
      for (const requestId of open) {
        this.#waiting.get(requestId)!.settle()
        send({ method: 'notifications/cancelled', params: { requestId } })?.catch(() => {})
      }
    })
    return (params) =>
      new Promise((resolve) => {
        if (this.#giveUp) return resolve(this.#giveUp(call))
        const id = randomUUID()
        const settle = (result?: unknown): void => {
          open.delete(id)
          this.#waiting.delete(id)
          resolve(result)
        }
        open.add(id)
        this.#waiting.set(id, { call, settle })
        send({ id, method: 'elicitation/create', params })?.catch(() => settle(CLIENT_GONE))
      })
  }

  /** Takes a message if it is a response, which no one else waits for. A late one is dropped. */
  take(message: unknown): boolean {
    const { id, method, result } = Object(message)
    if (method !== undefined || Array.isArray(message)) return false
    this.#waiting.get(id)?.settle(result)
    return true
  }

  /** Says that no answer can come any more. Calls that need one end with `why`, if there is one. */
  close(why?: Output): void {
    this.#giveUp = (call) => why && call.stop(why)
    for (const { call, settle } of this.#waiting.values()) {
      this.#giveUp(call)
      settle(CLIENT_GONE)
    }
  }
}
