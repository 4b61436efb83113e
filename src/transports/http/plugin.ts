import type { FastifyPluginAsync } from 'fastify'
import { dispatcherOf } from '../../commands/registry.js'
import type { PluginOptions } from '../../server/options.js'
import { closeService } from '../../server/supervise.js'
import { addConsole } from './routes/console.js'
import { addRoutes } from './routes/routes.js'
import { ServerState } from './server/state.js'

/** The method behind `addHook('onClose')`, which unlike it still works once the app has started. */
interface Closing {
  onClose(handler: () => Promise<void>): void
}

/**
 * Mounts a registry in a fastify app: `app.register(cmdwirePlugin, { registry, prefix: '/rpc' })`.
 * The app's own parsers and error handling stay as they are, and its hooks run for these routes too.
 */
export const cmdwirePlugin: FastifyPluginAsync<PluginOptions> = async (scope, options) => {
  const state = new ServerState(dispatcherOf(options.registry), options)
  // Without a prefix of its own, `/` and the paths that match nothing belong to the app.
  const hasPrefix = Boolean(options.prefix) && options.prefix !== '/'
  addRoutes(scope, state, hasPrefix)
  if (options.console ?? hasPrefix) addConsole(scope)
  // By preClose, fastify answers every request with a 503 of its own. Close handlers run last to first, so one that is
  // added once the app is ready comes before that.
  scope.addHook('onReady', async () => {
    ;(scope as unknown as Closing).onClose(() => state.drain())
    await state.service.open()
  })
  scope.addHook('onClose', () => closeService(state.service, state.service.limits.shutdownTimeoutMs))
}
