// Checked by the compiler, against the built declarations; it is never run.
import { createServer } from 'node:http'
import { createRegistry, output, withTypes } from 'cmdwire'
import { cmdwirePlugin, createHandler, type PluginOptions, type ServeOptions, serve } from 'cmdwire/http'
import fastify from 'fastify'

interface User {
  readonly name: string
}
const users = new Map<string, User>()
const registry = withTypes<{ caller: User }>().createRegistry({ commands: [] })

await serve(registry, { authenticate: ({ token = '' }) => users.get(token) })
await serve(registry, { authenticate: async ({ token }) => (token ? { name: token } : output.forbidden('No.')) })
// @ts-expect-error a caller of another type
await serve(registry, { authenticate: ({ token }) => token })
// @ts-expect-error a caller of another type
await createHandler(registry, { authenticate: async () => ({ id: 1 }) })
// @ts-expect-error a caller of another type
fastify().register(cmdwirePlugin, { registry, authenticate: () => true } satisfies PluginOptions<User>)

const untyped: ServeOptions = { authenticate: (): unknown => 'anything' }
await serve(createRegistry({ commands: [] }), untyped)

const handler = await createHandler(registry, { authenticate: ({ request }) => users.get(`${request.headers.cookie}`) })
createServer(handler.request).on('upgrade', handler.upgrade)
