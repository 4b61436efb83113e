import { serve } from 'cmdwire/http'
import type { User } from './access.js'
import registry from './app.js'

// These tokens are public. A real service looks tokens up in its own store of sessions.
const users = new Map<string, User>([
  ['admin-token', { name: 'admin', may: ['read', 'write', 'delete'] }],
  ['writer-token', { name: 'writer', may: ['read', 'write'] }],
  ['reader-token', { name: 'reader', may: ['read'] }],
])

const server = await serve(registry, {
  port: Number(process.env.PORT ?? 7707),
  supervise: true,
  authenticate: ({ token = '' }): User | undefined => users.get(token),
})
console.log(JSON.stringify({ url: server.url }))
