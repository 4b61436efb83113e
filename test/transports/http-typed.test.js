import { createRegistry } from 'cmdwire'
import { cmdwirePlugin, serve } from 'cmdwire/http'
import fastify from 'fastify'
import t from 'tap'
import { post, startServer } from '../support/peers.js'
import { cmdwire, fixture } from '../support/processes.js'
import { checkStatuses } from './http-statuses.js'

process.env.CMDWIRE_LOG = 'silent'
const app = fixture('typed-http-app.js')
const { url } = await startServer(t, { app })

t.test('a declared error has its own status', (t) => checkStatuses(t, url))

t.test('forms, queries and multipart read schemas and null alike', async (t) => {
  const fields = 'due=null&note=null&size=null&tags=1&tags=2&point={"x":1}'
  const multipart = new FormData()
  for (const [name, value] of new URLSearchParams(fields)) multipart.append(name, value)
  const patch = async (query, init) => (await (await fetch(`${url}/commands/patch${query}`, init)).json()).message
  const expected = { due: null, note: 'null', size: null, tags: [1, 2], point: { x: 1 } }
  t.strictSame(await patch(`?${fields}`), expected)
  t.strictSame(await patch('', { method: 'POST', body: fields }), expected)
  t.strictSame(await patch('', { method: 'POST', body: multipart }), expected)
  t.strictSame(await patch('?point=null&size=2&tags=3'), { point: null, size: 2, tags: [3] })
  t.strictSame(await patch('?due=null', { method: 'PUT', body: new Uint8Array(3) }), { due: null, file: 3 })
  t.strictSame((await post(url, 'patch', { note: null, file: null })).message, { note: null, file: null })
  t.strictSame((await post(url, 'shape', 'kind=square&side=2')).message, { kind: 'square', side: 2 })
})

t.test('the launcher exits 70 where setup fails, or the port is taken after it', async (t) => {
  const [failed, taken] = await Promise.all([
    cmdwire(['serve', app, '--port', '0'], { env: { SETUP_FAILS: '1' } }),
    cmdwire(['serve', app, '--port', new URL(url).port]),
  ])
  t.match(failed, { status: 70, stdout: /^$/, stderr: /no database/ })
  t.notMatch(failed.stderr, 'closed')
  t.match(taken, { status: 70, stdout: /^$/, stderr: /closed open[\s\S]*in use/ })
})

t.test('a registry with no setup may try another port', async (t) => {
  let closed = 0
  const registry = createRegistry({ commands: [], onClose: () => closed++ })
  await t.rejects(serve(registry, { port: Number(new URL(url).port) }), /in use/)
  t.equal(closed, 0)
  await (await serve(registry, { port: 0 })).close()
  t.equal(closed, 1)
})

t.test('a registry whose state was closed is not served again', async (t) => {
  const registry = createRegistry({ commands: [], setup: () => 'open', onClose() {} })
  await t.rejects(serve(registry, { port: Number(new URL(url).port) }), /in use/)
  await t.rejects(serve(registry, { port: 0 }), /has been closed/)
})

t.test('a fastify app is not ready before setup', async (t) => {
  const registry = createRegistry({ commands: [], setup: () => Promise.reject(new Error('no database')) })
  await t.rejects(fastify().register(cmdwirePlugin, { registry }).ready(), { name: 'SetupError' })
})
