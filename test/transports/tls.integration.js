import { readFileSync } from 'node:fs'
import { request } from 'node:https'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { serve } from 'cmdwire/http'
import t from 'tap'
import registry from '../fixtures/app.js'
import { certificate } from '../support/certificate.js'
import { once } from '../support/deadline.js'
import { overWebSocket, post, startServer } from '../support/peers.js'
import { cmdwire, needs, scratch } from '../support/processes.js'
import { rawSocket, requestHead } from '../support/raw.js'

process.env.CMDWIRE_LOG = 'silent'

async function served(t, limits) {
  const files = certificate(t)
  const tls = { cert: readFileSync(files.cert), key: readFileSync(files.key) }
  const { url, close } = await serve(registry, { port: 0, tls, limits: { shutdownTimeoutMs: 100, ...limits } })
  t.teardown(close)
  return { url, ca: tls.cert }
}

t.test('TLS covers HTTP and WebSocket', needs('openssl'), async (t) => {
  const { cert, key } = certificate(t)
  const { url } = await startServer(t, { flags: ['--tls-cert', cert, '--tls-key', key] })
  const ca = readFileSync(cert)
  t.equal(
    (await post(url, 'echo', 'text=hi', { ca, send: request, headers: { connection: 'upgrade', upgrade: 'h2c' } }))
      .message,
    'hi',
  )
  t.equal((await (await overWebSocket(t, url, { ca, origin: url })).call('quiet')).code, 0)
  t.match(await cmdwire(['serve', '--tls-cert', key, '--tls-key', key]), {
    status: 70,
    stderr: /^cmdwire: The TLS certificate.*\n$/,
  })
})

t.test('PEM files are read however Windows saved them', needs('openssl'), async (t) => {
  const pem = certificate(t)
  const windows = (path) => `\ufeff${readFileSync(path, 'utf8').replaceAll('\n', '\r\n')}`
  const files = {
    cert: windows(pem.cert),
    key: Buffer.from(windows(pem.key), 'utf16le'),
    der: Buffer.from([0x30, 0x82, 0x01, 0xff]),
    empty: '',
  }
  const folder = scratch(t, files, { bare: true })
  const flags = (cert) => ['--tls-cert', join(folder, cert), '--tls-key', join(folder, 'key')]
  const { url } = await startServer(t, { flags: flags('cert') })
  t.equal((await post(url, 'quiet', {}, { ca: readFileSync(pem.cert), send: request })).code, 0)
  t.match(await cmdwire(['serve', ...flags('der')]), { status: 70, stderr: /--tls-cert must name a text file/ })
  t.match(await cmdwire(['serve', ...flags('empty')]), { status: 70, stderr: /--tls-cert names an empty file/ })
})

t.test('a TLS handshake that does not finish is dropped', needs('openssl'), async (t) => {
  const { url, ca } = await served(t, { requestTimeoutMs: 500 })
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
  t.equal((await post(url, 'quiet', '', { ca, send: request })).code, 0)
})

t.test('a steady reader of one large reply is not taken for stalled', needs('openssl'), async (t) => {
  // Reading it takes at least twice the limit.
  const size = 48 * 1024 * 1024
  const { url, ca } = await served(t, { stallTimeoutMs: 1500 })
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
      request(`${url}/commands/repeat`, { method: 'POST', ca }).end(`size=${size}`),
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
