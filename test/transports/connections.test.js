import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { request } from 'node:http'
import { request as secureRequest } from 'node:https'
import { setTimeout as sleep } from 'node:timers/promises'
import { serve } from 'cmdwire/http'
import t from 'tap'
import registry from '../fixtures/app.js'
import { certificate } from '../support/certificate.js'
import { envelopesIn, overWebSocket, post } from '../support/peers.js'
import { needs, watch } from '../support/processes.js'
import { rawSocket, requestHead } from '../support/raw.js'

process.env.CMDWIRE_LOG = 'silent'

async function served(t, limits, { secure = false } = {}) {
  const files = secure && certificate(t)
  const tls = files ? { cert: readFileSync(files.cert), key: readFileSync(files.key) } : undefined
  const { url, close } = await serve(registry, { port: 0, tls, limits: { shutdownTimeoutMs: 100, ...limits } })
  t.teardown(close)
  return { url, ca: tls?.cert }
}

t.test('a TLS handshake that does not finish is dropped', needs('openssl'), async (t) => {
  const { url, ca } = await served(t, { requestTimeoutMs: 500 }, { secure: true })
  const startOfHello = Buffer.from([0x16, 3, 1, 2, 0])
  const peers = {
    silent: () => {},
    halfway: (socket) => socket.write(startOfHello),
    leaving: (socket) => socket.end(),
    plain: (socket) => socket.write(requestHead('/commands/quiet')),
    dripping(socket) {
      socket.write(startOfHello)
      const drip = setInterval(() => socket.write('\x01'), 400)
      socket.on('close', () => clearInterval(drip))
    },
  }
  const dropped = Object.values(peers).map(async (behave) => {
    const { socket } = await rawSocket(t, url)
    behave(socket)
    await new Promise((resolve) => socket.on('close', resolve))
  })
  await Promise.all(dropped)
  t.equal((await post(url, 'quiet', '', { ca, send: secureRequest })).code, 0)
})

t.test('a steady reader of one large reply is not taken for stalled', needs('openssl'), async (t) => {
  // Reading it takes at least twice the limit.
  const size = 48 * 1024 * 1024
  const { url, ca } = await served(t, { stallTimeoutMs: 1500 }, { secure: true })
  const readSteadily = (stream) => {
    let sincePause = 0
    stream.on('data', async ({ length }) => {
      sincePause += length
      if (sincePause < 512 * 1024) return
      sincePause = 0
      stream.pause()
      await sleep(35)
      stream.resume()
    })
  }
  const overHttp = async () => {
    const [response] = await once(
      secureRequest(`${url}/commands/repeat`, { method: 'POST', ca }).end(`size=${size}`),
      'response',
    )
    const chunks = []
    readSteadily(response.on('data', (chunk) => chunks.push(chunk)))
    await once(response, 'end')
    return JSON.parse(Buffer.concat(chunks))
  }
  const overSocket = async () => {
    const { socket, call, closed } = await overWebSocket(t, url, { ca })
    readSteadily(socket._socket)
    return Promise.race([call('repeat', { size }), closed])
  }
  for (const { message } of await Promise.all([overHttp(), overSocket()])) t.equal(message?.length, size)
})

t.test('text of any width survives being written in slices', async (t) => {
  const { url } = await served(t)
  const peer = await overWebSocket(t, url)
  for (const length of [16_300, 32_768, 100_001]) {
    const text = 'aé😀'.repeat(length)
    t.ok((await post(url, 'echo', { text })).message === text)
    t.ok((await peer.call('echo', { text })).message === text)
  }
})

t.test('hanging up cancels every pipelined call', async (t) => {
  const { url } = await served(t)
  const { socket } = await rawSocket(t, url)
  const names = ['first', 'second', 'third']
  for (const name of names) {
    const accept = name === 'third' ? 'application/x-ndjson' : '*/*'
    socket.write(`${requestHead('/commands/wait', { accept, 'content-length': name.length + 4 })}for=${name}`)
  }
  await post(url, 'wait', { for: 'third started' })
  socket.destroy()
  for (const name of names) t.equal((await post(url, 'wait', { for: `${name} aborted` })).code, 0, name)
})

t.test('CONNECT is refused with an envelope', async (t) => {
  const { url } = await served(t)
  const { socket, received } = await rawSocket(t, url)
  socket.write(`CONNECT ${new URL(url).host} HTTP/1.1\r\nhost: localhost\r\n\r\n`)
  t.match(JSON.parse(await received.until(/\{.*\}/)), { reason: 'malformed-request', message: /CONNECT/ })
})

t.test('a quiet reply sends heartbeats, from before its first message', async (t) => {
  const { url } = await served(t, { pingIntervalMs: 20 })
  const whole = async (name, path, body, accept, beats) => {
    const sent = request(url + path, { method: 'POST', headers: { accept } }).end(JSON.stringify(body))
    const [response] = await once(sent, 'response')
    const seen = watch(response)
    await seen.until(beats)
    await Promise.all([once(response, 'end'), post(url, 'release', { name })])
    return seen.text
  }
  const lines = await whole('lines', '/commands/wait', { for: 'lines' }, 'application/x-ndjson', /^\n\n/)
  t.match(envelopesIn(lines), [{ message: 'lines' }])
  const events = await whole('events', '/commands/wait', { for: 'events' }, 'text/event-stream', /^:\n\n:\n\n/)
  t.match(events, /^(:\n\n)+data: \{.*"events".*\}\n\n$/)
  const batch = await whole('batch', '/batch', [{ command: 'wait', args: { for: 'batch' } }], '*/*', /^\n\n/)
  t.match(JSON.parse(batch), [{ message: 'batch' }])
})
