import { DefinitionError } from '../../base/definition-error.js'
import { log } from '../../base/log.js'
import { onlyOnce } from '../../base/promises.js'
import { socketPathOf } from '../../base/socket-address.js'
import { parkThread } from '../../base/thread-slot.js'
import { quote } from '../../base/wording.js'
import type { Servable } from '../../commands/services/service.js'
import { Admission } from '../../server/admission.js'
import type { Server, SocketOptions } from '../../server/options.js'
import { setUp } from '../../server/set-up.js'
import { closeAfterFailure, closeService, supervise } from '../../server/supervise.js'
import { SocketServer } from './listener.js'

const OPTIONS = ['path', 'limits', 'supervise']

/** Whoever passes a `token` or `authenticate` must not believe that it guards anything. */
function checkOptions(options: SocketOptions): void {
  if (typeof options?.path !== 'string') throw new DefinitionError("serveSocket needs a path: { path: 'app.sock' }.")
  const [stray] = Object.entries(options).find(([key, value]) => value !== undefined && !OPTIONS.includes(key)) ?? []
  if (stray) throw new DefinitionError(`A socket takes no option ${quote(stray)}, only ${OPTIONS.join(', ')}.`)
}

/** Serves anything that takes calls on a Unix socket or a named pipe. */
export async function serveOnSocket(served: Servable, options: SocketOptions): Promise<Server> {
  await parkThread()
  checkOptions(options)
  const path = socketPathOf(options.path, (message) => new DefinitionError(message))
  const service = new Admission(served, served.limitsWith(options.limits))
  const listener = new SocketServer(service)
  const opening = setUp(served)
  await opening
  await listener.listen(path).catch(async (error) => {
    await listener.drain()
    if (opening) await closeAfterFailure(service)
    throw error
  })
  const close = onlyOnce(async () => {
    await listener.drain()
    await closeService(served, service.limits.shutdownTimeoutMs)
  })
  if (options.supervise) supervise({ close, stopAll: (why) => listener.stopAll(why) })
  const url = `unix:${path}`
  log('info', 'listening', { url })
  return { url, close }
}
