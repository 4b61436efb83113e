import { Invalid } from '../../base/invalid.js'
import { parseJson } from '../../base/json-text.js'
import type { Limits } from '../../base/limits.js'
import { log } from '../../base/log.js'
import { CANCELLED, type Call } from '../../commands/call/call.js'
import { type CallRequest, type Id, malformed, type Peer } from '../../commands/call/request.js'
import type { CommandOutput } from '../../commands/outcome/envelope.js'
import { type Output, refusal } from '../../commands/outcome/output.js'
import type { Service } from '../../commands/services/service.js'
import { Queue } from '../../flow/queue.js'
import { type Channel, Conversation } from '../../messages/conversation.js'
import { type Message, refusalOfText, refused, unreadable } from '../../messages/decode.js'
import { hasToken, ParamsAsArguments, type RpcRequest } from './params.js'
import { type IdText, type Member, NO_ID, readBatch, readSingle } from './requests.js'
import { type Batch, HeldResponses, INVALID_REQUEST, PARSE_ERROR, progressOf, responseOf } from './responses.js'

/** What the headers of a POST say of its calls. */
export type Head = Pick<CallRequest, 'timeoutMs' | 'idempotencyKey' | 'answers' | 'traceparent'>

/** A request, with what is needed to answer it. */
interface Owed extends RpcRequest {
  /** Undefined for a notification. */
  readonly sentId: IdText | undefined
  readonly batch: Batch | undefined
  readonly place: number
  /** Set where the message could not be made a call. */
  readonly malformedCode: number | undefined
}

const EMPTY_BATCH = malformed('A batch holds at least one request.')
const KEYED_BATCH = malformed('A batch takes no Idempotency-Key. Send each such request by itself.')

/** A channel that passes over empty messages, and takes everything once its peer is gone. */
class Outlet implements Channel {
  channel: Channel | undefined
  #isPaused = false
  #isFull = false

  constructor(channel: Channel) {
    this.channel = channel
  }

  get congested(): boolean {
    return this.channel?.congested ?? false
  }

  send(text: string, urgent: boolean): void {
    if (text !== '') this.channel?.send(text, urgent)
  }

  setPaused(paused: boolean): void {
    this.#isPaused = paused
    this.channel?.setPaused(paused || this.#isFull)
  }

  /** Reading also pauses while unfinished batches hold too much. */
  setFull(isFull: boolean): void {
    if (isFull === this.#isFull) return
    this.#isFull = isFull
    this.setPaused(this.#isPaused)
  }
}

/**
 * A conversation in JSON-RPC 2.0. An id may be null, repeated or left out there, so each call gets a key of its own,
 * which the conversation takes for its id.
 */
export class RpcConversation extends Conversation {
  /** Whether any message so far gets a response. */
  responds = false
  readonly #limits: Limits
  readonly #outlet: Outlet
  /** Set for a POST, which has room for one message and so for no progress. */
  readonly #head: Head | undefined
  /** The calls whose final envelopes are in the outbox, which writes them in this order. */
  readonly #ended = new Queue<Owed>()
  readonly #held: HeldResponses
  #lastKey = 0

  constructor(service: Service, peer: Peer, channel: Channel, limits = service.limits, head?: Head) {
    const outlet = new Outlet(channel)
    super(new ParamsAsArguments(service), peer, outlet, limits)
    this.#limits = limits
    this.#outlet = outlet
    this.#head = head
    this.#held = new HeldResponses(limits.maxPendingBytes)
    this.encodeWith((envelope, key) => ({ text: this.#textOf(envelope, key) }))
  }

  override receive(text: string): void {
    const value = parseJson(text, this.#limits.maxDepth)
    if (value instanceof Invalid) {
      const why = unreadable('The request', value)
      // The specification wants a null id with a parse error.
      this.accept(why.reason === 'too-large' ? refusalOfText(why, text) : refused(why))
    } else this.receiveParsed(value, text)
  }

  receiveParsed(value: unknown, text: string): void {
    if (!Array.isArray(value)) return this.#take(readSingle(value, text), text.length, undefined, 0)
    const why = this.#refusalOfBatch(value.length)
    if (why) return this.#take({ kind: 'invalid', id: NO_ID, why }, 0, undefined, 0)
    const members = readBatch(value, text)
    const batch = { responses: [], missing: members.filter(({ id }) => id !== undefined).length, bytes: 0 }
    const bytes = Math.ceil(text.length / members.length)
    let place = 0
    for (const member of members) this.#take(member, bytes, batch, member.id === undefined ? 0 : place++)
  }

  /** Takes the refusal of a message that could not be read. */
  override accept(message: Message): void {
    if (message.kind !== 'refusal') return
    this.#take(
      { kind: 'invalid', id: JSON.stringify(message.id ?? null), why: message.why },
      0,
      undefined,
      0,
      PARSE_ERROR,
    )
  }

  override reply(call: Call, envelope: CommandOutput): void {
    this.#ended.push(call.request as Owed)
    super.reply(call, envelope)
  }

  /** The peer is gone. Its requests are cancelled, but it never meant to wait for its notifications. */
  override close(): void {
    this.#outlet.channel = undefined
    for (const call of this.#callsWith((id) => id !== undefined)) call.abandon()
    this.drained()
  }

  #refusalOfBatch(size: number): Output | undefined {
    const { maxBatchRequests } = this.#limits
    if (size === 0) return EMPTY_BATCH
    if (this.#head?.idempotencyKey !== undefined) return KEYED_BATCH
    if (size <= maxBatchRequests) return undefined
    return refusal('too-large', `A batch holds at most ${maxBatchRequests} requests (the maxBatchRequests limit).`)
  }

  #take(member: Member, bytes: number, batch: Batch | undefined, place: number, code = INVALID_REQUEST): void {
    if (member.kind === 'ignored') return
    if (member.kind === 'cancel') {
      for (const call of this.#callsWith((id) => id !== undefined && id === member.target)) call.stop(CANCELLED)
      return
    }
    const head = this.#head
    const sent = member.kind === 'call' ? member : undefined
    const owed: Owed = {
      kind: 'call',
      id: ++this.#lastKey,
      command: sent?.method ?? '',
      params: sent?.params,
      args: undefined,
      issues: undefined,
      token: undefined,
      listens: !head && hasToken(sent?.params),
      stream: false,
      credit: undefined,
      interactive: undefined,
      timeoutMs: head?.timeoutMs,
      idempotencyKey: head?.idempotencyKey,
      answers: head?.answers,
      traceparent: sent?.traceparent ?? head?.traceparent,
      sentId: member.id,
      batch,
      place,
      malformedCode: sent ? undefined : code,
    }
    if (member.id !== undefined) this.responds = true
    super.accept(
      member.kind === 'call' ? owed : { kind: 'refusal', id: owed.id, why: member.why, request: owed },
      bytes,
    )
  }

  /** The latest comes first, so that the end of one of them does not start another. */
  #callsWith(isWanted: (id: IdText | undefined) => boolean): Call[] {
    return this.calls
      .values()
      .filter(({ request }) => isWanted((request as Owed).sentId))
      .reverse()
  }

  /** Empty where there is nothing to write, or nothing yet. */
  #textOf(envelope: CommandOutput, key: Id | undefined): string {
    if (envelope.interim) {
      const token = (this.calls.get(key!)?.request as Owed | undefined)?.token
      return token === undefined ? '' : progressOf(envelope, token)
    }
    const { sentId: id, batch, place, malformedCode } = this.#ended.shift()!
    if (id === undefined) {
      if (envelope.reason) log('info', 'a JSON-RPC notification was refused', { reason: envelope.reason })
      return ''
    }
    const response = responseOf(envelope, id, malformedCode)
    if (!batch) return response
    const whole = this.#held.add(batch, place, id, response)
    this.#outlet.setFull(this.#held.isFull)
    return whole ?? ''
  }
}
