import type { IncomingMessage } from 'node:http'
import { TLSSocket } from 'node:tls'
import { DefinitionError } from '../base/definition-error.js'
import { quote } from '../base/wording.js'
import { type Output, refusal } from '../commands/outcome/output.js'
import type { HttpOptions } from './options.js'

const ANY = '*'
const HOST_HEADER = /^(\[[\da-f:.]+\]|[^\s:/@[\]]+)(?::\d*)?$/i

export const isLoopback = (name: string): boolean =>
  /^(?:localhost\.?|127(?:\.\d{1,3}){3}|::1|\[::1\]|\[?::ffff:127(?:\.\d{1,3}){3}\]?)$/i.test(name)

const hostName = (header: string): string | undefined => HOST_HEADER.exec(header)?.[1]?.toLowerCase()

/** HTTP/2 names the host in `:authority`. */
const hostOf = ({ headers }: IncomingMessage): string | undefined =>
  (headers[':authority'] as string | undefined) ?? headers.host

function isOwn(origin: string, request: IncomingMessage): boolean {
  // Behind a proxy that ends TLS, the server's own origin is https.
  const schemes = request.socket instanceof TLSSocket ? ['https'] : ['http', 'https']
  return schemes.some((scheme) => origin.toLowerCase() === `${scheme}://${hostOf(request)?.toLowerCase()}`)
}

const BROWSER = /\b(?:AppleWebKit|Gecko|Trident)\//
const OTHER_PAGE = refusal(
  'forbidden',
  'A browser may run a command by GET only for a page of this origin, or of one in --allow-origin (allowOrigins).',
)
const NO_HOST = refusal('malformed-request', 'The request has no Host header. Send one, such as "Host: localhost".')

function allowedOrigin(text: string): string {
  if (text === ANY || text === 'null') return text
  const url = URL.canParse(text) ? new URL(text) : undefined
  if (url?.host && (url.pathname === '/' || url.pathname === '')) return `${url.protocol}//${url.host}`
  throw new DefinitionError(`The allowed origin ${quote(text)} must look like https://app.example or be *.`)
}

function allowedHost(text: string): string {
  const name = hostName(text)
  if (name === undefined)
    throw new DefinitionError(`The allowed host ${quote(text)} must look like api.example or be *.`)
  return name
}

/** Keeps out web pages of other sites: those that say so in `Origin`, and those that rebound a name to this machine. */
export class OriginPolicy {
  readonly #origins: ReadonlySet<string>
  /** Undefined where authentication makes the check needless. */
  readonly #hosts: ReadonlySet<string> | undefined
  /** The origins whose pages may send cookies. Any sandboxed page has the origin `null`. */
  readonly #trusted: readonly string[]
  #lastGoodHost: string | undefined

  constructor({ allowOrigins = [], allowHosts = [], allowCredentials }: HttpOptions, authenticates: boolean) {
    this.#origins = new Set(allowOrigins.map(allowedOrigin))
    this.#trusted = allowCredentials ? [...this.#origins].filter((origin) => origin !== ANY && origin !== 'null') : []
    if (allowCredentials && this.#trusted.length === 0) {
      throw new DefinitionError(
        '"allowCredentials" needs an origin by name, as in allowOrigins: [\'https://app.example\'].',
      )
    }
    const names = new Set(allowHosts.map(allowedHost))
    this.#hosts = authenticates || names.has(ANY) ? undefined : names
  }

  /** Whether a page of this origin may call, and read the answers. */
  allows(origin: string): boolean {
    return this.#origins.has(origin) || this.#origins.has(ANY)
  }

  allowsCredentials(origin: string): boolean {
    return this.#trusted.includes(origin)
  }

  hostRefusal(request: IncomingMessage): Output | undefined {
    const host = hostOf(request)
    if (host === undefined) return this.#hosts || request.httpVersion === '1.1' ? NO_HOST : undefined
    if (!this.#hosts || host === this.#lastGoodHost) return undefined
    const name = hostName(host) ?? ''
    if (!isLoopback(name) && !this.#hosts.has(name)) {
      const advice = 'Set CMDWIRE_TOKEN, or allow it with --allow-host (allowHosts).'
      return refusal('forbidden', `The host ${quote(host)} is not allowed. ${advice}`)
    }
    this.#lastGoodHost = host
    return undefined
  }

  originRefusal(request: IncomingMessage): Output | undefined {
    const { origin } = request.headers
    if (origin === undefined || this.allows(origin)) return undefined
    if (isOwn(origin, request)) return undefined
    const host = hostOf(request) ?? ''
    const advice = `Allow it with --allow-origin (allowOrigins), or have a proxy pass on Host unchanged: it came as ${quote(host)}.`
    return refusal('forbidden', `The origin ${quote(origin)} is not allowed. ${advice}`)
  }

  /** For a GET that runs a command. Any page can make one with no `Origin`: by an image, a script, a link or a form. */
  pageRefusal(request: IncomingMessage): Output | undefined {
    const {
      origin,
      referer = '',
      'sec-fetch-site': site,
      'sec-purpose': purpose,
      'user-agent': agent,
    } = request.headers
    // What a page has the browser prefetch is marked as if the user had typed it.
    if (purpose !== undefined && site !== 'same-origin') return OTHER_PAGE
    if (origin !== undefined) return this.originRefusal(request)
    const page = URL.canParse(referer) ? new URL(referer).origin : ''
    if (site === 'same-origin' || site === 'none' || this.allows(page)) return undefined
    if (site !== undefined) return OTHER_PAGE
    // Over plain HTTP, a browser says where a request comes from only to loopback. A page can hide its Referer.
    return (page ? isOwn(page, request) : !BROWSER.test(agent ?? '')) ? undefined : OTHER_PAGE
  }
}
