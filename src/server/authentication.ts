import { createHash, timingSafeEqual } from 'node:crypto'
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http'
import { DefinitionError } from '../base/definition-error.js'
import { log, stackOf } from '../base/log.js'
import { attempt, type MaybeAsync } from '../base/maybe-async.js'
import { isA } from '../base/realms.js'
import type { Peer } from '../commands/call/request.js'
import { isOutput, type Output, refusal } from '../commands/outcome/output.js'
import type { Service } from '../commands/services/service.js'

/** What `authenticate` is given. cmdwire has not read the body. */
export interface AuthenticationRequest<State = unknown> {
  /** The bearer token, from `Authorization` or from a WebSocket's `bearer.<token>` subprotocol. */
  readonly token: string | undefined
  readonly headers: IncomingHttpHeaders
  readonly method: string
  readonly url: string
  readonly address: string | undefined
  /** Node's own request, with what earlier middleware has put on it. It is not enumerable. */
  readonly request: IncomingMessage
  /** What the app's `setup` returned; undefined on a gateway. It is not enumerable. */
  readonly state: State
}

type NoCaller = Output | Error | false | 0 | '' | null | undefined

/** Returns who is calling, which becomes `context.caller`. A falsy value or a throw refuses with `unauthorized`. */
export type Authenticate<Caller = unknown, State = unknown> = (
  request: AuthenticationRequest<State>,
) => Caller | NoCaller | PromiseLike<Caller | NoCaller>

/** Tells who sent a request, or refuses it. */
export type Identify = (request: IncomingMessage) => MaybeAsync<Peer | Output>

const NO_TOKEN = refusal('unauthorized', 'This server needs a token. Send "Authorization: Bearer <token>".')
const NOT_ACCEPTED = refusal('unauthorized', 'The credentials were not accepted.')

export function tokenOf({ headers }: IncomingMessage): string | undefined {
  const bearer = /^bearer +(\S.*)$/i.exec(headers.authorization ?? '')?.[1]
  const offered = /(?:^|,)\s*bearer\.([^\s,]+)/.exec(headers['sec-websocket-protocol'] ?? '')?.[1]
  try {
    // A subprotocol cannot hold "/" or "=", so browsers send those percent-encoded.
    return bearer ?? (offered && decodeURIComponent(offered))
  } catch {
    return offered
  }
}

export const anonymous = (request: IncomingMessage): Peer => ({
  transport: 'http',
  caller: undefined,
  address: request.socket.remoteAddress,
})

// Digests have one length, so the comparison gives away neither the token nor its length.
const digest = (token: string): Buffer => createHash('sha256').update(token).digest()

function byToken(expected: string): Identify {
  if (!/^[ -~]+$/.test(expected)) throw new DefinitionError('The token must be printable ASCII, as HTTP headers are.')
  const wanted = digest(expected)
  return (request) => {
    const token = tokenOf(request)
    if (token === undefined) return NO_TOKEN
    return timingSafeEqual(digest(token), wanted) ? anonymous(request) : NOT_ACCEPTED
  }
}

function byFunction(authenticate: Authenticate, service: Service): Identify {
  return (request) => {
    const token = tokenOf(request)
    const { headers, method = '', url = '' } = request
    const peer = anonymous(request)
    const given = { token, headers, method, url, address: peer.address, request, state: service.state }
    // An app may log or serialise what it is given, which a socket would break.
    Object.defineProperties(given, { request: { enumerable: false }, state: { enumerable: false } })
    return attempt<Peer | Output>(
      () => authenticate(given),
      (caller) => {
        // An output is never a caller: output.forbidden() must not let anyone in.
        if (isOutput(caller)) return caller.reason ? caller : NOT_ACCEPTED
        return caller && !isA(caller, Error) ? { ...peer, caller } : NOT_ACCEPTED
      },
      (error) => {
        const stack = stackOf(error)
        log('warn', 'authenticate threw', { stack: token ? stack.replaceAll(token, '***') : stack })
        return NOT_ACCEPTED
      },
    )
  }
}

/** The check that these options ask for; undefined for none. */
export function identifierFor(
  options: { authenticate?: Authenticate | undefined; token?: string | undefined },
  service: Service,
): Identify | undefined {
  if (options.authenticate) return byFunction(options.authenticate, service)
  const token = (options.token ?? process.env.CMDWIRE_TOKEN)?.trim()
  if (token === '') log('warn', 'the token is empty, so it does not guard the server')
  return token ? byToken(token) : undefined
}
