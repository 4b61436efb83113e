// @ts-check
// One fastify route with a body schema.
import fastify from 'fastify'
import { addUser, announce, SCHEMA } from './work.js'

const app = fastify({ bodyLimit: 2 ** 24 })
app.post('/adduser', { schema: { body: SCHEMA } }, (request) => addUser(Object(request.body)))
await app.listen({ host: '127.0.0.1', port: 0 })
announce(Object(app.server.address()).port)
