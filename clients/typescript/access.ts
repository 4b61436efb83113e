// What a client shows a server over HTTP and WebSocket: its token and its extra headers.
import { ConnectionError, causeOf } from './errors.js'
import type { ConnectOptions } from './types.js'

export type HeaderMap = Record<string, string>

const NAME = /^[\w!#$%&'*+.^`|~-]+$/
const CONTROL_CHARACTER = /[^\t -~\x80-\uffff]/
/** These say how a call is carried, so a caller's own would break it. */
const RESERVED =
  /^(?:accept(?:-encoding)?|connection|content-(?:type|length|encoding)|transfer-encoding|upgrade|idempotency-key|last-event-id|(?:cmdwire|sec-websocket)-.*)$/

/** The token without the line end or byte order mark that a file leaves around it. */
function cleanToken(token: unknown): string | undefined {
  if (token === undefined || token === null) return undefined
  if (typeof token !== 'string') throw new TypeError(`A token is text, not ${typeof token}.`)
  if (!CONTROL_CHARACTER.test(token.trim())) return token.trim() || undefined
  throw new TypeError('The token holds a line end or another control character, which no header can carry.')
}

function cleanHeader([name, value]: [string, unknown]): [string, string] {
  const shown = JSON.stringify(name)
  if (!NAME.test(name)) throw new TypeError(`${shown} is not a valid name for a header.`)
  if (RESERVED.test(name.toLowerCase())) throw new TypeError(`The client sets the header ${shown} itself.`)
  if (typeof value === 'string' && /^[\t -~]*$/.test(value.trim())) return [name.toLowerCase(), value.trim()]
  throw new TypeError(`The value of the header ${shown} must be text in printable ASCII, on one line.`)
}

export class Access {
  readonly headers: Readonly<HeaderMap>
  readonly #token: ConnectOptions['token']

  constructor({ token, headers = {} }: ConnectOptions) {
    // A `Headers` or a `Map` has no keys of its own, and would pass for empty.
    const entries = Symbol.iterator in headers ? [...(headers as Iterable<[string, unknown]>)] : Object.entries(headers)
    this.headers = Object.fromEntries(entries.filter(([, value]) => value !== undefined).map(cleanHeader))
    this.#token = typeof token === 'function' ? token : cleanToken(token)
  }

  /** A function that fails counts as a lost connection, since it may have needed the network itself. */
  async token(): Promise<string | undefined> {
    const token = this.#token
    try {
      return typeof token === 'function' ? cleanToken(await token()) : token
    } catch (error) {
      throw new ConnectionError(`The token function failed: ${causeOf(error)}`, { cause: error })
    }
  }

  headersWith(token: string | undefined): HeaderMap {
    return token ? { ...this.headers, authorization: `Bearer ${token}` } : { ...this.headers }
  }
}
