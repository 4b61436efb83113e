// What a caller without credentials can and cannot do, on a server and on a gateway alike.
import { get, http, overWebSocket, post } from './peers.js'

export const TOKEN = 'a-token'
export const GUEST_FLAGS = ['--jsonrpc', '--mcp']
const bearer = (token) => ({ headers: { authorization: `Bearer ${token}` } })
const withoutTime = ({ timestamp, id, ...envelope }) => envelope

export async function guestBehaviours(t, url) {
  const rpc = async (method, params, options) =>
    JSON.parse((await http(`${url}/jsonrpc`, { body: { jsonrpc: '2.0', id: 1, method, params }, ...options })).text)
  const socket = await overWebSocket(t, url)
  const ways = {
    http: (command, args) => post(url, command, args),
    websocket: socket.call,
    batch: async (command, args) => JSON.parse((await http(`${url}/batch`, { body: [{ command, args }] })).text)[0],
  }
  for (const [way, call] of Object.entries(ways)) {
    await t.test(`${way}: only a public command answers, and the others all sound alike`, async (t) => {
      for (const name of ['login', 'LOGIN', 'thread login']) {
        t.has(await call(name, { password: 'right' }), { status: 'success', message: { caller: null } })
        t.has(await call(name, { password: 'no' }), { reason: 'unauthorized' })
      }
      const unknown = withoutTime(await call('nosuch', {}))
      t.equal(unknown.reason, 'unauthorized')
      for (const name of ['payroll', 'payrol', 'thread', '$describe'])
        t.same(withoutTime(await call(name, { month: 'x' })), unknown)
    })
  }

  await t.test('JSON-RPC does not show how many arguments a command has', async (t) => {
    t.same((await rpc('login', ['right'])).result, { caller: null })
    const errorOf = async (name) => (await rpc(name, [1, 2, 3])).error
    const [known, unknown] = [await errorOf('payroll'), await errorOf('nosuch')]
    t.same([known.code, known.message], [unknown.code, unknown.message])
    t.notMatch(JSON.stringify([known, unknown, await rpc('rpc.discover')]), /month|avatar/)
  })

  await t.test('no other route opens', async (t) => {
    for (const path of ['/commands', '/commands/payroll', '/openapi.json', '/metrics', '/nosuch']) {
      t.equal((await get(url + path)).status, 401, path)
    }
    t.equal((await http(`${url}/mcp`, { body: { jsonrpc: '2.0', id: 1, method: 'tools/list' } })).status, 401)
    const body = '{"command":"payroll"}\n'
    const smuggled = await http(`${url}/commands/login`, {
      body,
      headers: { 'content-type': 'application/vnd.cmdwire' },
    })
    t.match(smuggled.envelope, { reason: 'malformed-request', message: /The path names/ })
    t.equal((await post(url, 'payroll', {}, bearer(TOKEN))).message, 'secret')
  })

  await t.test(
    'a wrong token does not keep its holder from signing in, but a connection is told at once',
    async (t) => {
      t.equal((await post(url, 'login', { password: 'right' }, bearer('expired'))).status, 'success')
      await t.rejects(overWebSocket(t, url, bearer('expired')), /401/)
    },
  )

  await t.test('a guest is held to small limits', async (t) => {
    const password = 'x'.repeat(70_000)
    const tooLarge = { reason: 'too-large', message: /maxPublicBytes/ }
    const chunked = { 'transfer-encoding': 'chunked' }
    for (const headers of [{}, chunked]) {
      t.match(await post(url, 'login', { password }, { headers }), tooLarge)
      const asFile = { headers: { ...headers, 'content-type': 'image/png' } }
      t.match(await post(url, 'avatar', password, asFile), tooLarge)
      t.equal((await post(url, 'avatar', 'small', asFile)).message, 5)
    }
    t.equal((await post(url, 'login', { password }, bearer(TOKEN))).reason, 'unauthorized')
    t.match((await http(`${url}/batch`, { body: Array(9).fill({ command: 'login' }) })).envelope, tooLarge)
    t.match(await socket.call('login', { password: 'right' }, { idempotencyKey: 'a' }), {
      message: /key needs credentials/,
    })
    socket.send({ command: 'login', args: { password } })
    t.equal(await socket.closed, 1009)
  })
}
