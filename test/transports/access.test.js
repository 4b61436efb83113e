import { networkInterfaces } from 'node:os'
import { output } from 'cmdwire'
import { serve } from 'cmdwire/http'
import t from 'tap'
import registry from '../fixtures/app.js'
import { get, http, overWebSocket, post, startServer } from '../support/peers.js'
import { cmdwire } from '../support/processes.js'
import { rawSocket, requestHead } from '../support/raw.js'

const TOKEN = 'b64/token+with=signs'
const bearer = (token) => ({ headers: { authorization: `Bearer ${token}` } })
const statusWith = async (url, headers) => (await http(`${url}/commands/quiet`, { headers })).status

t.test('pages of other origins, and rebound names, are kept out', async (t) => {
  const { url } = await startServer(t, {
    flags: ['--allow-origin', 'https://App.example/', '--allow-host', 'api.example'],
  })
  const allowed = [
    { origin: url },
    { origin: 'https://app.example' },
    { host: 'API.example:80' },
    { host: 'localhost' },
    { host: '[::1]:1' },
  ]
  const refused = [
    ...['null', '', 'http://app.example', 'https://app.example.other.example', 'http://127.0.0.1:1'].map((origin) => ({
      origin,
    })),
    ...['other.example', 'localhost.other.example', '127.0.0.1.other.example', 'other.example@localhost'].map(
      (host) => ({ host }),
    ),
    { host: 'other.example', origin: 'http://other.example' },
  ]
  for (const headers of allowed) t.equal(await statusWith(url, headers), 200, JSON.stringify(headers))
  for (const headers of refused) {
    t.equal(await statusWith(url, headers), 403, JSON.stringify(headers))
    await t.rejects(overWebSocket(t, url, { headers }), /403/)
  }
})

t.test('with a token', async (t) => {
  const { url, stderr } = await startServer(t, {
    env: { CMDWIRE_TOKEN: TOKEN },
    flags: ['--log', 'debug', '--allow-origin', 'https://app.example'],
  })

  await t.test('all but the health check need it', async (t) => {
    for (const path of ['/commands', '/metrics', '/nowhere', '/ws']) {
      t.match(await get(url + path), { status: 401, headers: { 'www-authenticate': 'Bearer' } }, path)
    }
    t.equal((await get(`${url}/healthz`)).status, 200)
    for (const wrong of ['', TOKEN.slice(1), `${TOKEN}x`])
      t.equal((await post(url, 'quiet', '', bearer(wrong))).reason, 'unauthorized')
    t.equal(await statusWith(url, { authorization: `bearer ${TOKEN}`, host: 'any.example' }), 200)
  })
  await t.test('a WebSocket sends it as a header or a subprotocol, and never gets it back', async (t) => {
    const offered = `bearer.${encodeURIComponent(TOKEN)}`
    t.equal((await overWebSocket(t, url, { protocols: [offered, 'cmdwire'] })).socket.protocol, 'cmdwire')
    t.equal((await (await overWebSocket(t, url, bearer(TOKEN))).call('quiet')).code, 0)
    await t.rejects(overWebSocket(t, url, { protocols: ['cmdwire', 'bearer.wrong'] }), /401/)
  })
  await t.test('it is checked before a body is asked for', async (t) => {
    const firstLine = async (headers) => {
      const { socket, received } = await rawSocket(t, url)
      socket.write(requestHead('/commands/echo', { expect: '100-continue', 'content-length': 1e6, ...headers }))
      return (await received.until(/^HTTP\/1.1 (\d+)/))[1]
    }
    t.strictSame([await firstLine(), await firstLine(bearer(TOKEN).headers)], ['401', '100'])
  })
  await t.test('preflight works for allowed origins only', async (t) => {
    const preflight = (origin) =>
      http(`${url}/commands/quiet`, {
        method: 'OPTIONS',
        headers: { origin, 'access-control-request-headers': 'authorization' },
      })
    const allowed = { 'access-control-allow-origin': 'https://app.example' }
    t.match(await preflight('https://app.example'), {
      status: 204,
      headers: { ...allowed, 'access-control-allow-headers': 'authorization' },
    })
    const refused = await preflight('https://other.example')
    t.strictSame([refused.status, refused.headers['access-control-allow-origin']], [403, undefined])
    const headers = { origin: 'https://app.example', accept: 'text/event-stream', ...bearer(TOKEN).headers }
    t.match((await http(`${url}/commands/steps`, { headers })).headers, allowed)
  })
  await stderr.until(/turned away/)
  t.notMatch(stderr.text, /with=signs|with%3Dsigns/, 'it is never logged')
})

t.test('authenticate names the caller, and nothing else lets one in', async (t) => {
  process.env.CMDWIRE_LOG = 'silent'
  const verdicts = {
    good: { user: 7 },
    no: false,
    error: new Error('returned'),
    output: output.error('no'),
    banned: output.forbidden(),
  }
  const authenticate = async ({ token }) => (token === 'throw' ? JSON.parse('') : verdicts[token])
  const { url, close } = await serve(registry, { port: 0, authenticate })
  t.teardown(close)
  t.same((await post(url, 'whoami', '', bearer('good'))).message.caller, { user: 7 })
  t.same(
    (await (await overWebSocket(t, url, { protocols: ['cmdwire', 'bearer.good'] })).call('whoami')).message.caller,
    { user: 7 },
  )
  for (const token of ['no', 'error', 'output', 'throw', 'absent'])
    t.equal(await statusWith(url, bearer(token).headers), 401, token)
  t.equal(await statusWith(url, bearer('banned').headers), 403)
})

t.test('it does not listen beyond loopback without authentication', async (t) => {
  for (const env of [{}, { CMDWIRE_TOKEN: ' ' }]) {
    t.match(await cmdwire(['serve', '--host', '0.0.0.0', '--port', '0'], { env }), {
      status: 70,
      stderr: /Set CMDWIRE_TOKEN, or pass --no-auth/,
    })
  }
})

const hasIpv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1')
t.test('localhost works as IPv6 too', { skip: !hasIpv6 && 'needs ::1' }, async (t) => {
  const url = (await startServer(t)).url.replace('127.0.0.1', '[::1]')
  t.equal((await post(url, 'quiet')).code, 0)
  t.equal((await (await overWebSocket(t, url)).call('quiet')).code, 0)
})

t.test('metrics count calls under declared names only', async (t) => {
  const { url } = await startServer(t)
  await Promise.all([
    post(url, 'ECHO', { text: '' }),
    post(url, 'echo'),
    post(url, 'made-up'),
    post(url, 'sleep', { ms: 30 }),
  ])
  const { text } = await get(`${url}/metrics`)
  const expected = [
    'cmdwire_calls_total{command="echo",outcome="success"} 1',
    'cmdwire_calls_total{command="echo",outcome="invalid-arguments"} 1',
    'cmdwire_calls_total{command="",outcome="unknown-command"} 1',
    'cmdwire_call_duration_seconds_bucket{command="sleep",le="0.005"} 0',
    'cmdwire_call_duration_seconds_bucket{command="sleep",le="+Inf"} 1',
    'cmdwire_calls_running{command="sleep"} 0',
  ]
  t.strictSame(
    expected.filter((line) => !text.includes(`${line}\n`)),
    [],
  )
  t.notMatch(text, /made-up|ECHO/)
})
