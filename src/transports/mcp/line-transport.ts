import type { JSONRPCMessage, Transport } from '@modelcontextprotocol/server'
import { Invalid } from '../../base/invalid.js'
import { parseJson } from '../../base/json-text.js'
import { jsonText } from '../../base/wire-value.js'
import { Notifier } from '../../flow/async-queue.js'
import { type Refusal, refused, salvageId, unreadable } from '../../messages/decode.js'
import type { LineSink } from '../../messages/line-reader.js'
import type { LineWriter } from '../../messages/line-writer.js'
import { checkMessage, errorResponse, INTERNAL_ERROR, PARSE_ERROR } from './bad-messages.js'
import { fitsLine, OVER_THE_LIMIT } from './line-limit.js'
import type { OpenForms } from './open-forms.js'
import type { Sdk } from './sdk.js'

const TOO_LARGE = `The server's message is ${OVER_THE_LIMIT}.`

/** MCP's messages on cmdwire's own lines, which bring its encodings, its limits and its exact integers. */
export class LineTransport implements Transport, LineSink {
  onmessage?: (message: JSONRPCMessage) => void
  onclose?: () => void
  readonly #sdk: Sdk
  readonly #writer: LineWriter
  readonly #forms: OpenForms
  readonly #maxDepth: number
  readonly #unanswered = new Set<unknown>()
  readonly #idle = new Notifier()
  readonly #drained = new Notifier()

  constructor(sdk: Sdk, writer: LineWriter, forms: OpenForms, maxDepth: number) {
    this.#sdk = sdk
    this.#forms = forms
    this.#writer = writer
    this.#maxDepth = maxDepth
  }

  async start(): Promise<void> {}

  receive(text: string): void {
    const message = parseJson(text, this.#maxDepth)
    if (message instanceof Invalid) return this.accept(refused(unreadable('The message', message), salvageId(text)))
    const wrong = checkMessage(this.#sdk, message)
    if (wrong) return this.#writer.send(jsonText(wrong), true)
    if (this.#forms.take(message)) return
    const { id, method, params } = Object(message)
    // A subscription is a request that stays open, so it is not waited for.
    if (id !== undefined && !method.startsWith('subscriptions/')) this.#unanswered.add(id)
    this.onmessage?.(message as JSONRPCMessage)
    if (method === 'notifications/cancelled') this.#answered(Object(params).requestId)
  }

  accept({ id, why }: Refusal): void {
    this.#writer.send(jsonText(errorResponse(id, PARSE_ERROR, why.message)), true)
  }

  async send(message: JSONRPCMessage): Promise<void> {
    const text = jsonText(message)
    const isResponse = 'id' in message && !('method' in message)
    if (fitsLine(text)) this.#writer.send(text, true)
    else if (isResponse) this.#writer.send(jsonText(errorResponse(message.id, INTERNAL_ERROR, TOO_LARGE)), true)
    else throw new Error(TOO_LARGE)
    if (isResponse) this.#answered(message.id)
    if (!this.#writer.congested) return
    this.#writer.setPaused(true)
    await this.#drained.wait()
  }

  #answered(id: unknown): void {
    this.#unanswered.delete(id)
    if (this.#unanswered.size === 0) this.#idle.notify()
  }

  drained(): void {
    this.#writer.setPaused(false)
    this.#drained.notify()
  }

  /** Resolves once every request is answered or cancelled. */
  async idle(): Promise<void> {
    if (this.#unanswered.size > 0) await this.#idle.wait()
  }

  async close(): Promise<void> {
    this.onclose?.()
  }
}
