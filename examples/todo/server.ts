import { serve } from 'cmdwire/http'
import registry from './app.js'

const server = await serve(registry, {
  port: Number(process.env.PORT ?? 7707),
  supervise: true,
  authenticate: ({ token = '', state }) => state.accounts.userOf(token),
  reauthenticateMs: 1000, // so that a logout also ends a live list
})
console.log(JSON.stringify({ url: server.url }))
