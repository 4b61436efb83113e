import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Duplex } from 'node:stream'
import fastify, { type FastifyInstance, type HTTPMethods } from 'fastify'
import { DefinitionError } from '../../base/definition-error.js'
import { onlyOnce } from '../../base/promises.js'
import { quote } from '../../base/wording.js'
import { dispatcherOf, type Registry } from '../../commands/registry.js'
import type { CallerIn, HandlerOptions, StateIn } from '../../server/options.js'
import { closeService } from '../../server/supervise.js'
import { upgradeListener } from '../websocket/upgrades.js'
import { addParsedBodies } from './request/parsed-body.js'
import { addConsole } from './routes/console.js'
import { addRoutes, refuseBadUrl } from './routes/routes.js'
import { ServerState } from './server/state.js'

/** A registry's routes, for a server of your own. Its functions need no binding. */
export interface Handler {
  /** A `request` listener, or Express middleware. Another path goes to `next`; with no `next` it gets a 404. */
  readonly request: (request: IncomingMessage, response: ServerResponse, next?: () => void) => void
  /** An `upgrade` listener. Other paths are left to other listeners. */
  readonly upgrade: (request: IncomingMessage, socket: Duplex, head: Buffer) => void
  /** Stops taking calls, finishes the running ones within `shutdownTimeoutMs`, and runs `onClose`. */
  readonly close: () => Promise<void>
}

/** Express cuts the mount path from `url`, and keeps all of it as `originalUrl`. */
type Mounted = IncomingMessage & { url: string; originalUrl?: string }

const CONSOLE_PATH = /^\/?(?:console\.\w+)?$/
/** A path that no route has. */
const NOWHERE = '/-'

const pathOf = (url: string): string => url.split('?', 1)[0]!

function checkedPrefix(prefix = ''): string {
  if (typeof prefix === 'string' && /^[\w/.~@-]*$/.test(prefix)) return prefix.replace(/^\/*/, '/').replace(/\/+$/, '')
  throw new DefinitionError(`The prefix ${quote(prefix)} must be a plain path, such as /rpc.`)
}

/** What follows the prefix in a path; undefined for a path outside it. */
const after = (prefix: string, path: string): string | undefined =>
  `${path}/`.startsWith(`${prefix}/`) ? path.slice(prefix.length) : undefined

/** The app never listens. It is given requests, whose URLs are changed only for as long as routing takes. */
async function createApp(state: ServerState, prefix: string): Promise<FastifyInstance> {
  const app = fastify({
    bodyLimit: state.service.limits.maxMessageBytes,
    frameworkErrors: (_, __, reply) => refuseBadUrl(state, reply),
  })
  app.addHook('onRequest', ({ raw, originalUrl, url }, _, done) => {
    raw.url = pathOf(originalUrl) + url.slice(pathOf(url).length)
    done()
  })
  addParsedBodies(app)
  const mount = async (scope: FastifyInstance): Promise<void> => {
    addRoutes(scope, state, true)
    if (state.options.console !== false) addConsole(scope)
  }
  await app.register(mount, { prefix }).ready()
  return app
}

/**
 * Serves a registry from `node:http` or Express: `app.use('/rpc', handler.request)` and
 * `server.on('upgrade', handler.upgrade)`. It resolves once `setup` has run.
 */
export async function createHandler<Served extends Registry>(
  registry: Served,
  options: HandlerOptions<CallerIn<Served>, StateIn<Served>> = {},
): Promise<Handler> {
  const prefix = checkedPrefix(options.prefix)
  const state = new ServerState(dispatcherOf(registry), options as HandlerOptions)
  const app = await createApp(state, prefix)
  await state.service.open()

  function isOurs({ method, url, originalUrl = url }: Mounted, path: string): boolean {
    // At the root of an app, `/` is the app's own page.
    const isAtRoot = prefix === '' && originalUrl === url
    if (isAtRoot && options.console === undefined && CONSOLE_PATH.test(path)) return false
    return app.findRoute({ method: method as HTTPMethods, url: prefix + path }) !== null
  }

  const request: Handler['request'] = (incoming, response, next) => {
    const mounted = incoming as Mounted
    const { url, originalUrl = url } = mounted
    // The prefix may include the mount path, or follow it.
    const paths = [originalUrl, url].filter((each) => prefix !== '' || each === url).map(pathOf)
    const inner = paths.map((path) => after(prefix, path)).filter((path) => path !== undefined)
    const ours = inner.find((path) => !next || isOurs(mounted, path))
    if (ours === undefined && next) return next()
    mounted.originalUrl = originalUrl
    mounted.url = prefix + (ours ?? NOWHERE) + url.slice(pathOf(url).length)
    app.routing(mounted, response)
  }

  const close = onlyOnce(async () => {
    // The app stays open, so that a late request gets an envelope.
    await state.drain()
    await closeService(state.service, state.service.limits.shutdownTimeoutMs)
  })
  return { request, upgrade: upgradeListener(prefix, state.socketPaths, request), close }
}
