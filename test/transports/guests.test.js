import { arg, command, createRegistry, topic } from 'cmdwire'
import { serve } from 'cmdwire/http'
import t from 'tap'
import { connect } from '../support/client.js'
import { GUEST_FLAGS, guestBehaviours, TOKEN } from '../support/guest-behaviours.js'
import { get, http, overWebSocket, post, startServer } from '../support/peers.js'
import { fixture } from '../support/processes.js'
import { eventually } from '../support/raw.js'

process.env.CMDWIRE_LOG = 'silent'
const guarded = (t, flags) => startServer(t, { app: fixture('public-app.js'), flags, env: { CMDWIRE_TOKEN: TOKEN } })
const bearer = (token) => ({ headers: { authorization: `Bearer ${token}` } })

t.test('public commands', async (t) => guestBehaviours(t, (await guarded(t, GUEST_FLAGS)).url))

t.test('guests cannot take the room of callers with credentials', async (t) => {
  const { url } = await guarded(t, ['--max-public-calls', '1'])
  const guest = await overWebSocket(t, url)
  await t.rejects(overWebSocket(t, url), /503/)
  t.equal((await guest.call('wait', {}, { id: 1, stream: true })).message, 'waiting')
  t.match(await post(url, 'login', { password: 'right' }), { reason: 'unavailable', message: /maxPublicCalls/ })
  t.equal((await (await overWebSocket(t, url, bearer(TOKEN))).call('payroll')).message, 'secret')
  guest.socket.terminate()
  await eventually(async () => (await post(url, 'login', { password: 'right' })).status === 'success')
  t.equal((await (await overWebSocket(t, url)).call('login', { password: 'right' })).status, 'success')
  const { paths } = JSON.parse((await get(`${url}/openapi.json`, bearer(TOKEN))).text)
  t.strictSame([paths['/commands/login'].post.security, paths['/commands/payroll'].post.security], [[], undefined])
})

async function withSessions(t, options) {
  const sessions = new Map(Object.entries({ ann: 'admin', bob: 'member' }))
  const news = topic({ name: 'news', item: arg.string() })
  const commands = [
    command({ name: 'role', run: (_, { caller }) => caller }),
    command({ name: 'news', yields: news.item, run: (_, context) => news.subscribe(context) }),
  ]
  const checks = []
  const authenticate = async ({ token, state }) => checks.push(token) && state.get(token)
  const registry = createRegistry({ commands, topics: [news], setup: () => sessions })
  const server = await serve(registry, { port: 0, authenticate, ...options })
  t.teardown(server.close)
  return { url: server.url, sessions, news, checks }
}

for (const scheme of ['http', 'ws']) {
  t.test(`${scheme}: a subscription ends once its credentials are refused, and others go on`, async (t) => {
    const { url, sessions, news, checks } = await withSessions(t, { reauthenticateMs: 5 })
    const [ann, bob] = await Promise.all(['ann', 'bob'].map((token) => connect(url.replace('http', scheme), { token })))
    t.teardown(() => Promise.all([ann.close(), bob.close()]))
    const [anns, bobs] = [ann.stream('news'), bob.stream('news')]
    await Promise.all([anns.ready, bobs.ready])
    sessions.delete('ann')
    await t.rejects(anns.next(), { envelope: { reason: 'unauthorized', message: /no longer accepted/ } })
    await news.publish('later')
    t.equal((await bobs.next()).value, 'later')
    const annsChecks = () => checks.filter((token) => token === 'ann').length
    const [before, all] = [annsChecks(), checks.length]
    await eventually(() => checks.length > all + 5)
    t.equal(annsChecks(), before, 'what has ended is not checked again')
  })
}

t.test("a WebSocket's later calls get the caller as it is now, and it closes once that is refused", async (t) => {
  const { url, sessions } = await withSessions(t, { reauthenticateMs: 5 })
  const peer = await overWebSocket(t, url, bearer('ann'))
  t.equal((await peer.call('role')).message, 'admin')
  sessions.set('ann', 'member')
  await eventually(async () => (await peer.call('role')).message === 'member')
  sessions.delete('ann')
  t.equal(await peer.closed, 1008)
})

t.test('only an origin that is allowed by name may send cookies', async (t) => {
  const named = 'https://app.example'
  const { url } = await withSessions(t, { allowOrigins: [named, 'null', '*'], allowCredentials: true })
  for (const origin of [named, 'null', 'https://other.example']) {
    for (const method of ['OPTIONS', 'POST']) {
      const { headers } = await http(`${url}/commands/role`, { method, headers: { origin } })
      t.equal(
        headers['access-control-allow-credentials'],
        origin === named ? 'true' : undefined,
        `${method} from ${origin}`,
      )
    }
  }
})

t.test('an option that could do nothing throws', async (t) => {
  await t.rejects(withSessions(t, { allowCredentials: true, allowOrigins: ['*'] }), /needs an origin by name/)
  await t.rejects(withSessions(t, { reauthenticateMs: 5, authenticate: undefined }), /needs "authenticate"/)
  await t.rejects(withSessions(t, { reauthenticateMs: 0 }), /an integer from 1/)
})
