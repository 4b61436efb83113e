import type { IncomingMessage } from 'node:http'
import type { Signature } from '../../commands/definition/signature.js'

export const BINARY = 'application/vnd.cmdwire'
export const NDJSON = 'application/x-ndjson'
export const EVENTS = 'text/event-stream'
export const RAW = 'application/octet-stream'
export const MULTIPART = 'multipart/form-data'
export const FORM = 'application/x-www-form-urlencoded'
const JSON_MEDIA = 'application/json'

/** The types that clients put on JSON or a form, whether or not they were told to. */
export const ARGUMENT_TYPES = [JSON_MEDIA, FORM, 'text/plain']

/** A content type without its parameters. */
export const mediaOf = (type: string | undefined): string | undefined => type?.replace(/;.*/, '').trim().toLowerCase()

/** Whether a body of this type is a file, to a command that takes one. */
export const isFileType = (media: string | undefined): boolean =>
  media !== undefined && !ARGUMENT_TYPES.includes(media) && !/[/+-]json$/.test(media)

const PARAMETER = /;\s*([^\s;=]+)\s*=\s*(?:"((?:[^"\\]|\\.)*\\?)"|([^\s;]*))/g

/** A parameter of a header such as `form-data; name="image"`. */
export function parameterOf(header: string | undefined, name: string): string | undefined {
  if (!header?.includes(';')) return undefined
  const found = [...header.matchAll(PARAMETER)].find(([, key]) => key!.toLowerCase() === name)
  return found && (found[2] ?? found[3])
}

export const charsetOf = (type: string | undefined): string | undefined =>
  parameterOf(type, 'charset')?.replaceAll("'", '') || undefined

/** The compression that a request says its body is in. */
export const declaredCoding = ({ headers }: IncomingMessage): string | undefined =>
  /\b(?:gzip|deflate|br|zstd|compress)\b/i.exec(headers['content-encoding'] ?? '')?.[0]

const PLAIN_TYPE = /^[\w.+-]+\/[\w.+-]+(?:; ?charset=[\w-]+)?$/
const typesAsSent = new WeakMap<IncomingMessage, string>()

/** The content type before `forgiveContentType` changed it. */
export const typeAsSent = (request: IncomingMessage): string | undefined =>
  typesAsSent.get(request) ?? request.headers['content-type']

/** fastify refuses a content type that it cannot parse, such as "json". */
export function forgiveContentType(request: IncomingMessage): void {
  const { headers } = request
  const type = headers['content-type']
  if (type === undefined) {
    // This is how `curl -T` sends a file.
    if (request.method === 'PUT') headers['content-type'] = RAW
    // With no type, fastify reads a body only if its length is given, which HTTP/2 does not ask for.
    else if (request.httpVersionMajor > 1) headers['content-type'] = 'text/plain'
    return
  }
  if (type === JSON_MEDIA || PLAIN_TYPE.test(type)) return
  typesAsSent.set(request, type)
  const media = PLAIN_TYPE.test(mediaOf(type)!) ? mediaOf(type)! : 'text/plain'
  const charset = charsetOf(type)?.replace(/[^\w-]/g, '-')
  headers['content-type'] = charset ? `${media}; charset=${charset}` : media
}

/** How a call is answered. */
export interface ReplyForm {
  readonly type: typeof JSON_MEDIA | typeof NDJSON | typeof EVENTS | typeof BINARY | typeof RAW
  /** Whether interim envelopes are wanted. */
  readonly streams: boolean
  /** Whether the caller wants heartbeats even before a reply that is not streamed, and to be told their interval. */
  readonly wantsHeartbeats?: boolean
  /** Whether bytes are sent raw only if the command names them. Others are then sent as JSON. */
  readonly onlyIfNamed?: boolean
}

const PLAIN: ReplyForm = { type: JSON_MEDIA, streams: false }

/** The form that `Accept` prefers. Raw bytes are on offer only from a command that gives bytes. */
export function replyFormOf(accept: string | undefined, offersRaw = false): ReplyForm {
  if (accept === undefined || !/ndjson|-stream|cmdwire/i.test(accept)) return PLAIN
  const offered = [JSON_MEDIA, NDJSON, EVENTS, BINARY, ...(offersRaw ? [RAW] : [])]
  const accepted = accept
    .toLowerCase()
    .split(',')
    .map((entry) => ({ type: mediaOf(entry)!, weight: Number(/;\s*q=([\d.]+)/.exec(entry)?.[1] ?? 1) }))
    .filter(({ type, weight }) => weight > 0 && offered.includes(type))
    .sort((a, b) => b.weight - a.weight)
    .map(({ type }) => type as ReplyForm['type'])
  const [type = JSON_MEDIA] = accepted
  if (type === BINARY || (type === NDJSON && accepted.includes(BINARY))) {
    return { type: BINARY, streams: accepted.includes(NDJSON), wantsHeartbeats: /;\s*heartbeat=true/i.test(accept) }
  }
  return { type, streams: type === NDJSON || type === EVENTS }
}

/** The form of a call's reply. A GET that does not ask for JSON, such as a link, downloads what has a name. */
export function replyFormFor({ method, headers }: IncomingMessage, signature: Signature | undefined): ReplyForm {
  const { givesBytes = false, givesFile = false, yields = false } = signature ?? {}
  const form = replyFormOf(headers.accept, givesBytes || givesFile)
  if (form.type === RAW) return { type: RAW, streams: yields }
  const asksForJson = form.type !== JSON_MEDIA || /[/+]json/i.test(headers.accept ?? '')
  // A keyed call cannot be streamed.
  const isKeyed = yields && headers['idempotency-key'] !== undefined
  if (method !== 'GET' || asksForJson || isKeyed || !(givesBytes || givesFile)) return form
  return { type: RAW, streams: yields, onlyIfNamed: givesBytes }
}
