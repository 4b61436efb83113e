import { ChurningMap } from '../../base/churning-map.js'
import { Invalid } from '../../base/invalid.js'
import { parseJson } from '../../base/json-text.js'
import type { Limits } from '../../base/limits.js'
import { log } from '../../base/log.js'
import { type CallRequest, type Id, malformed, type Peer } from '../../commands/call/request.js'
import type { CommandOutput } from '../../commands/outcome/envelope.js'
import { type Output, refusal } from '../../commands/outcome/output.js'
import type { Service } from '../../commands/services/service.js'
import type { Codec, Encoded, MessageTaker } from '../../messages/codec.js'
import { type Channel, Conversation } from '../../messages/conversation.js'
import { type Refusal, refusalOfText, refused, unreadable } from '../../messages/decode.js'
import { hasToken, ParamsAsArguments, type RpcRequest } from './params.js'
import { type IdText, type Member, NO_ID, readBatch, readSingle } from './requests.js'
import { type Batch, HeldResponses, INVALID_REQUEST, PARSE_ERROR, progressOf, responseOf } from './responses.js'

/** What the headers of a POST say of its calls. */
export type Head = Pick<CallRequest, 'timeoutMs' | 'idempotencyKey' | 'answers' | 'traceparent'>

/** A request, with what is needed to answer it. */
interface PendingRequest extends RpcRequest {
  /** Undefined for a notification. */
  readonly sentId: IdText | undefined
  readonly batch: Batch | undefined
  readonly place: number
  /** Set where the message could not be made a call. */
  readonly malformedCode: number | undefined
}

const EMPTY_BATCH = malformed('A batch holds at least one request.')
const KEYED_BATCH = malformed('A batch takes no Idempotency-Key. Send each such request by itself.')

/**
 * JSON-RPC 2.0. An id may be null, repeated or left out there, so each call gets a key of its own, which the
 * conversation takes for its id.
 */
export class RpcCodec implements Codec {
  /** Whether any message so far gets a response. */
  responds = false
  readonly #limits: Limits
  /** Set for a POST, which has room for one message and so for no progress. */
  readonly #head: Head | undefined
  /** By key, until their responses are written. */
  readonly #pending = new ChurningMap<Id | undefined, PendingRequest>()
  readonly #held: HeldResponses
  #lastKey = 0

  constructor(limits: Limits, head?: Head) {
    this.#limits = limits
    this.#head = head
    this.#held = new HeldResponses(limits.maxPendingBytes)
  }

  /** Whether unfinished batches hold too much. */
  get isFull(): boolean {
    return this.#held.isFull
  }

  decode(text: string, _: unknown, take: MessageTaker): void {
    const value = parseJson(text, this.#limits.maxDepth)
    if (value instanceof Invalid) {
      const why = unreadable('The request', value)
      // The specification wants a null id with a parse error.
      return take(this.address(why.reason === 'too-large' ? refusalOfText(why, text) : refused(why)), 0)
    }
    this.decodeParsed(value, text, take)
  }

  decodeParsed(value: unknown, text: string, take: MessageTaker): void {
    if (!Array.isArray(value)) return this.#deliver(readSingle(value, text), text.length, take)
    const why = this.#refusalOfBatch(value.length)
    if (why) return this.#deliver({ kind: 'invalid', id: NO_ID, why }, 0, take)
    const members = readBatch(value, text)
    const batch = { responses: [], missing: members.filter(({ id }) => id !== undefined).length, bytes: 0 }
    const bytes = Math.ceil(text.length / members.length)
    let place = 0
    for (const member of members) this.#deliver(member, bytes, take, batch, member.id === undefined ? 0 : place++)
  }

  address({ id, why }: Refusal): Refusal {
    return refused(why, this.#register({ kind: 'invalid', id: JSON.stringify(id ?? null), why }, PARSE_ERROR).id)
  }

  /** A peer never meant to wait for its notifications. */
  outlivesCaller(key: Id | undefined): boolean {
    return this.#pending.get(key)?.sentId === undefined
  }

  #refusalOfBatch(size: number): Output | undefined {
    const { maxBatchRequests } = this.#limits
    if (size === 0) return EMPTY_BATCH
    if (this.#head?.idempotencyKey !== undefined) return KEYED_BATCH
    if (size <= maxBatchRequests) return undefined
    return refusal('too-large', `A batch holds at most ${maxBatchRequests} requests (the maxBatchRequests limit).`)
  }

  #deliver(member: Member, bytes: number, take: MessageTaker, batch?: Batch, place = 0): void {
    if (member.kind === 'ignored') return
    if (member.kind === 'cancel') {
      const named = this.#pending.values().filter(({ sentId }) => sentId !== undefined && sentId === member.target)
      // The latest comes first, so that the end of one of them does not start another.
      for (const { id } of named.reverse()) take({ kind: 'cancel', id: id! }, 0)
      return
    }
    const request = this.#register(member, INVALID_REQUEST, batch, place)
    take(member.kind === 'call' ? request : refused(member.why, request.id), bytes)
  }

  #register(member: Member & { kind: 'call' | 'invalid' }, code: number, batch?: Batch, place = 0): PendingRequest {
    const head = this.#head
    const sent = member.kind === 'call' ? member : undefined
    const request: PendingRequest = {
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
    this.#pending.set(request.id, request)
    return request
  }

  encode(envelope: CommandOutput, key: Id | undefined): Encoded {
    return { text: this.#textOf(envelope, key) }
  }

  /** Empty where there is nothing to write, or nothing yet. */
  #textOf(envelope: CommandOutput, key: Id | undefined): string {
    if (envelope.interim) {
      const token = this.#pending.get(key)?.token
      return token === undefined ? '' : progressOf(envelope, token)
    }
    const { sentId: id, batch, place, malformedCode } = this.#pending.delete(key)!
    if (id === undefined) {
      if (envelope.reason) log('info', 'a JSON-RPC notification was refused', { reason: envelope.reason })
      return ''
    }
    const response = responseOf(envelope, id, malformedCode)
    if (!batch) return response
    return this.#held.add(batch, place, id, response) ?? ''
  }
}

export const converseInJsonRpc = (
  service: Service,
  peer: Peer,
  channel: Channel,
  limits = service.limits,
  codec = new RpcCodec(limits),
): Conversation => new Conversation(new ParamsAsArguments(service), peer, channel, { limits, codec })
