import { get as getPlain, type IncomingMessage } from 'node:http'
import { get as getSecure } from 'node:https'
import { connect } from 'node:net'
import catalogSchema from '../../protocol/catalog.schema.json' with { type: 'json' }
import { schemaCheck } from '../arguments/ajv.js'
import { Invalid } from '../base/invalid.js'
import { isRecord, parseJson, TooDeep } from '../base/json-text.js'
import { socketFailure, socketPathOf } from '../base/socket-address.js'
import { quote, reasonOf } from '../base/wording.js'
import type { Catalog } from '../commands/definition/catalog.js'

const PATIENCE_SECONDS = 30
const MOST_MIB = 64
/** Far beyond any real catalog, and well within the stack of the code that walks it. */
const DEEPEST = 512

interface Answer {
  readonly status: number | undefined
  readonly body: unknown
}

async function ask(url: string, token: string | undefined, signal: AbortSignal): Promise<Answer> {
  const headers = token ? { authorization: `Bearer ${token}` } : {}
  // Unlike fetch, this takes any port, and follows no redirect to a place that the user did not name.
  const get = url.startsWith('https:') ? getSecure : getPlain
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    get(url, { headers, signal, agent: false }, resolve).on('error', reject)
  })
  return { status: response.statusCode, body: await jsonIn(response) }
}

/** With `isOneLine` it waits for no more than a line end, since a named pipe cannot be half closed. */
async function jsonIn(source: AsyncIterable<Buffer>, isOneLine = false): Promise<unknown> {
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of source) {
    size += chunk.length
    if (size > MOST_MIB * 2 ** 20) throw new Error(`its answer is larger than ${MOST_MIB} MiB`)
    chunks.push(chunk)
    if (isOneLine && chunk.includes('\n')) break
  }
  return parseCatalog(new TextDecoder().decode(Buffer.concat(chunks)))
}

/** A bound such as 2 ** 63 is kept as the double that it was, where an argument would be refused as inexact. */
export function parseCatalog(text: string): unknown {
  const checked = parseJson(text, DEEPEST)
  return checked instanceof Invalid ? checked : JSON.parse(text)
}

/** Why an answer holds no catalog, if it holds none. */
export function catalogMistake({ status, body }: Answer): string | undefined {
  if (status !== 200) {
    const said = isRecord(body) && typeof body.message === 'string' ? `: ${quote(body.message)}` : ''
    return `its status is ${status}${said}`
  }
  if (body instanceof Invalid)
    return body instanceof TooDeep ? `it is nested more than ${DEEPEST} deep` : 'it is not JSON'
  const invalid = schemaCheck(catalogSchema, false)(body)
  if (invalid) return invalid.details[0]!.reason
  const seen = new Set<string>()
  for (const { name } of (body as Catalog).commands) {
    if (seen.has(name)) return `it lists the command ${quote(name)} twice`
    seen.add(name)
  }
  return undefined
}

/** The catalog of a running server. What it throws says in one line why there is none. */
export async function fetchCatalog({ origin, pathname }: URL, token: string | undefined): Promise<Catalog> {
  if (token && !/^[ -~]+$/.test(token)) throw new Error('CMDWIRE_TOKEN must be printable ASCII, as HTTP headers are.')
  const url = `${origin}${pathname.replace(/\/+$/, '')}/commands`
  const signal = AbortSignal.timeout(PATIENCE_SECONDS * 1000)
  const answer = await ask(url, token, signal).catch((error: NodeJS.ErrnoException) => {
    // Where a host has several addresses, the error has a code and no message.
    const why = signal.aborted ? `no answer came in ${PATIENCE_SECONDS} seconds` : reasonOf(error).trim() || error.code
    throw new Error(`${url} cannot be read: ${why}.`)
  })
  if (answer.status === 401) {
    throw new Error(`${url} ${token ? 'did not accept the token in' : 'needs a token. Set'} CMDWIRE_TOKEN.`)
  }
  const mistake = catalogMistake(answer)
  if (mistake) throw new Error(`The answer of ${url} is not a cmdwire catalog: ${mistake}.`)
  return answer.body as Catalog
}

/** As `fetchCatalog`, for `unix:PATH`. */
export async function fetchSocketCatalog(address: string): Promise<Catalog> {
  const signal = AbortSignal.timeout(PATIENCE_SECONDS * 1000)
  const socket = connect({ path: socketPathOf(address, Error), signal })
  socket.write('{"command":"$describe"}\n')
  const reply = await jsonIn(socket, true).catch((error: Error) => {
    const why = signal.aborted ? `no answer came in ${PATIENCE_SECONDS} seconds` : socketFailure(error)
    throw new Error(`${address} cannot be read: ${why}.`)
  })
  const { status, message } = Object(reply)
  if (status === 'error') throw new Error(`${address} gave no catalog: ${quote(message)}.`)
  const mistake = catalogMistake({ status: 200, body: status === 'success' ? message : reply })
  if (mistake) throw new Error(`The answer of ${address} is not a cmdwire catalog: ${mistake}.`)
  return message as Catalog
}
