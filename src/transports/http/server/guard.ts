import type { FastifyReply, FastifyRequest, onRequestHookHandler } from 'fastify'
import { log } from '../../../base/log.js'
import type { Peer } from '../../../commands/call/request.js'
import { isOutput, type Output } from '../../../commands/outcome/output.js'
import { anonymous, type Identify, tokenOf } from '../../../server/authentication.js'
import type { Guests } from '../../../server/guests.js'
import type { OriginPolicy } from '../../../server/origins.js'
import { forgiveContentType } from '../media.js'
import { commandOf, isCall } from '../request/head.js'

export const PEER = Symbol('cmdwire.peer')
type Guarded = FastifyRequest & { [PEER]: Peer | undefined }

/** Who sent a request that the guard has let in. */
export const peerOf = (request: FastifyRequest): Peer => (request as Guarded)[PEER] ?? anonymous(request.raw)

type Check = 'host' | 'origin' | 'token'
const skipping = (...cmdwireSkips: Check[]) => ({ config: { cmdwireSkips } })

/** Route options for the health check. A probe names the machine by whatever address it has, or not at all. */
export const FOR_PROBES = skipping('token', 'host')
/** Route options for the console's files. They load from any origin, so that the page can say what to allow. */
export const FOR_PAGES = skipping('token', 'origin')

/** Route options for those that carry calls of any command, and so are open to guests where one is public. */
export const FOR_ANY_CALLS = { config: { cmdwireAnyCalls: true } }

const NONE: readonly Check[] = []
const skippedFor = (request: FastifyRequest): readonly Check[] =>
  (request.routeOptions.config as { cmdwireSkips?: Check[] } | undefined)?.cmdwireSkips ?? NONE

interface GuardParts {
  readonly origins: OriginPolicy
  readonly identify: Identify | undefined
  readonly guests: Guests
  /** Gives the peer to use for a request that has been authenticated. */
  readonly logIn: (peer: Peer, reply: FastifyReply) => Peer
  /** Why this request cannot be served now, whoever sent it. */
  readonly unavailable: (request: FastifyRequest) => Output | undefined
  readonly refuse: (reply: FastifyReply, why: Output) => void
}

function answerPreflight(request: FastifyRequest, reply: FastifyReply): void {
  const asked = request.headers['access-control-request-headers'] ?? ''
  reply.headers({
    'access-control-allow-methods': 'GET, POST, PUT',
    'access-control-allow-headers': /^[\w\s,-]+$/.test(asked) ? asked : 'authorization, content-type',
    'access-control-max-age': '600',
  })
  reply.code(204).send()
}

/** Whether a request may go on without credentials. */
function isForGuests(request: FastifyRequest, guests: Guests): boolean {
  // A token that has expired must not keep its holder from signing in again.
  if (isCall(request)) return guests.declaredName(commandOf(request)) !== undefined
  // Here a client is better told at once that its token is wrong.
  return 'cmdwireAnyCalls' in (request.routeOptions.config ?? {}) && guests.hasCommands && !tokenOf(request.raw)
}

/** The hook that decides who gets in. It runs before any of a body is read. */
export function guard({ origins, identify, guests, logIn, unavailable, refuse }: GuardParts): onRequestHookHandler {
  const turnAway = (request: FastifyRequest, reply: FastifyReply, why: Output): void => {
    log('info', 'a request was turned away', { reason: why.reason, address: request.raw.socket.remoteAddress })
    refuse(reply, why)
  }
  return (request, reply, done) => {
    const { origin } = request.headers
    if (origin !== undefined && origins.allows(origin)) {
      reply.headers({
        'access-control-allow-origin': origin,
        'access-control-expose-headers': 'retry-after, content-disposition',
        ...(origins.allowsCredentials(origin) && { 'access-control-allow-credentials': 'true' }),
        vary: [reply.getHeader('vary') ?? [], 'origin'].flat().join(', '),
      })
    }
    // A route's options cost time to read, so they are asked only about a check that would refuse or run.
    const unlessSkipped = (check: Check, why: Output | undefined): Output | undefined =>
      why && !skippedFor(request).includes(check) ? why : undefined
    const why =
      unlessSkipped('host', origins.hostRefusal(request.raw)) ??
      unlessSkipped('origin', origins.originRefusal(request.raw)) ??
      unavailable(request)
    if (why) return turnAway(request, reply, why)
    if (origin !== undefined && request.method === 'OPTIONS') return answerPreflight(request, reply)
    forgiveContentType(request.raw)
    if (!identify || skippedFor(request).includes('token')) return done()
    const admit = (found: Peer | Output): void => {
      if (isOutput(found) && !(found.reason === 'unauthorized' && isForGuests(request, guests))) {
        turnAway(request, reply, found)
        return
      }
      ;(request as Guarded)[PEER] = isOutput(found) ? { ...anonymous(request.raw), isGuest: true } : logIn(found, reply)
      done()
    }
    const found = identify(request.raw)
    if (found instanceof Promise) found.then(admit)
    else admit(found)
  }
}
