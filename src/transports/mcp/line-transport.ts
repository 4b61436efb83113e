import type { JSONRPCMessage, Transport } from '@modelcontextprotocol/server'
import { Invalid } from '../../base/invalid.js'
import { isRecord, parseJson } from '../../base/json-text.js'
import { jsonText } from '../../base/wire-value.js'
import { type Refusal, refused, unreadable } from '../../messages/decode.js'
import { salvageId } from '../../messages/id.js'
import type { LineSink } from '../../messages/line-reader.js'
import type { LineWriter } from '../../messages/line-writer.js'

const PARSE_ERROR = -32_700
const INVALID_REQUEST = -32_600

/** MCP's messages on cmdwire's own lines, which bring its encodings, its limits and its exact integers. */
export class LineTransport implements Transport, LineSink {
  onmessage?: (message: JSONRPCMessage) => void
  onclose?: () => void
  readonly #writer: LineWriter
  readonly #maxDepth: number
  readonly #unanswered = new Set<unknown>()
  #onIdle: (() => void)[] = []
  #onDrained: (() => void)[] = []

  constructor(writer: LineWriter, maxDepth: number) {
    this.#writer = writer
    this.#maxDepth = maxDepth
  }

  async start(): Promise<void> {}

  receive(text: string): void {
    const message = parseJson(text, this.#maxDepth)
    if (message instanceof Invalid) return this.accept(refused(unreadable('The message', message), salvageId(text)))
    if (!isRecord(message) || message.jsonrpc !== '2.0') {
      return this.#sendError(salvageId(text), INVALID_REQUEST, 'A message is one JSON-RPC 2.0 object.')
    }
    const { id, method, params } = message
    // A subscription is a request that stays open, so it is not waited for.
    if (id !== undefined && typeof method === 'string' && !method.startsWith('subscriptions/')) this.#unanswered.add(id)
    this.onmessage?.(message as JSONRPCMessage)
    if (method === 'notifications/cancelled') this.#answered(Object(params).requestId)
  }

  accept({ id, why }: Refusal): void {
    this.#sendError(id, PARSE_ERROR, why.message)
  }

  #sendError(id: unknown, code: number, message: unknown): void {
    this.#writer.send(JSON.stringify({ jsonrpc: '2.0', id: id ?? null, error: { code, message } }), true)
  }

  async send(message: JSONRPCMessage): Promise<void> {
    this.#writer.send(jsonText(message), true)
    if ('id' in message && !('method' in message)) this.#answered(message.id)
    if (!this.#writer.congested) return
    this.#writer.setPaused(true)
    await new Promise<void>((resolve) => this.#onDrained.push(resolve))
  }

  #answered(id: unknown): void {
    this.#unanswered.delete(id)
    if (this.#unanswered.size === 0) for (const resolve of this.#onIdle.splice(0)) resolve()
  }

  drained(): void {
    this.#writer.setPaused(false)
    for (const resolve of this.#onDrained.splice(0)) resolve()
  }

  /** Resolves once every request is answered or cancelled. */
  async idle(): Promise<void> {
    if (this.#unanswered.size > 0) await new Promise<void>((resolve) => this.#onIdle.push(resolve))
  }

  async close(): Promise<void> {
    this.onclose?.()
  }
}
