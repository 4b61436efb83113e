import { execFileSync } from 'node:child_process'
import { createHash, randomBytes } from 'node:crypto'
import { createReadStream, readFileSync } from 'node:fs'
import { createServer as createHttpServer } from 'node:http'
import { createServer, connect as dial } from 'node:net'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { chromium } from 'playwright-core'
import t from 'tap'
import { connect } from '../support/client.js'
import { once } from '../support/deadline.js'
import { listening, startServer, startSocketServer } from '../support/peers.js'
import { fixture, LAUNCHER, needs, ROOT, scratch } from '../support/processes.js'
import { needsRelease, released } from '../support/released.js'

const APP = fixture('flow-app.js')
const FILE = randomBytes(1_500_000)
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')
const upTo = (count) => Array.from({ length: count }, (_, index) => index)
const { url } = await startServer(t, { app: APP })
const local = await startSocketServer(t, { app: APP })
const addressOf = (transport) => (transport === 'unix' ? local.url : url.replace('http', transport))

async function open(t, address, options) {
  const client = await connect(address, options)
  t.teardown(client.close)
  return client
}

async function all(stream, items = []) {
  for await (const item of stream) items.push(item)
  return items
}

/** An address that leads to the server, and whose connections can be cut. */
async function relay(t, transport) {
  const path = transport === 'unix' && `${local.path}.relay`
  const sockets = new Set()
  const server = createServer((near) => {
    const far = path ? dial(local.path) : dial(new URL(url).port, '127.0.0.1')
    for (const socket of [near, far]) sockets.add(socket.on('error', () => {}))
    near.pipe(far).pipe(near)
  })
  await once(path ? server.listen(path) : server.listen(0, '127.0.0.1'), 'listening')
  const cut = () => sockets.forEach((socket) => void socket.destroy())
  t.teardown(() => server.close(cut()))
  return { server, cut, address: path ? `unix:${path}` : `${transport}://127.0.0.1:${server.address().port}` }
}

const behaviours = {
  async 'items arrive in order, one by one or as a list'(t, client) {
    const rows = await all(client.stream('rows', { count: 30_000 }))
    t.equal(rows.map(({ id }) => id).join(), upTo(30_000).join())
    const interims = []
    const onInterim = ({ progress }) => interims.push(progress)
    t.strictSame(await client.result('narrate', {}, { onInterim }), [1, 2])
    t.strictSame(await all(client.stream('narrate', {}, { onInterim })), [1, 2])
    t.strictSame(interims, Array(2).fill({ done: 1, total: 2 }))
    t.strictSame(await client.result('rows', { count: 0 }, { onInterim }), [])
    await t.rejects(all(client.stream('ping')), /yields no items/)
    await t.rejects(client.stream('rows', { count: -1 }).ready, { envelope: { reason: 'invalid-arguments' } })
  },

  async 'leaving the loop, or a signal, cancels'(t, client, tag) {
    for await (const item of client.stream('lone', { tag })) if (t.equal(item, 'first')) break
    t.equal(await client.result('finished', { tag }), true)
    const cancelling = new AbortController()
    const stream = client.stream('endless', { tag: `${tag}2` }, { signal: cancelling.signal })
    await stream.next()
    cancelling.abort()
    await t.rejects(stream.next(), { envelope: { reason: 'cancelled' } })
    t.equal(await client.result('finished', { tag: `${tag}2` }), true)
  },

  async 'declared bytes are bytes, and others are base64'(t, client) {
    const data = Buffer.from(FILE)
    const reversed = client.result('reverse', { data })
    data.fill(0)
    t.equal(sha256((await reversed).reverse()), sha256(FILE))
    const parts = [Uint8Array.of(10, 64), new Uint8Array()]
    t.strictSame(await client.result('parcel', { parts, label: 'ä\n😀' }), {
      parts,
      label: 'ä\n😀',
      undeclared: 'CkA=',
    })
  },

  async 'anything that can be read is a stream argument'(t, client) {
    const path = join(scratch(t, { 'file.bin': FILE }), 'file.bin')
    function* refilled(buffer = Buffer.alloc(1000)) {
      for (let at = 0; at < FILE.length; at += 1000) yield buffer.fill(FILE.subarray(at, at + 1000))
    }
    const blob = new Blob([FILE])
    for (const file of [createReadStream(path), blob, blob.stream(), refilled(), [FILE].values(), [FILE]]) {
      t.equal(await client.result('hash', { file }), sha256(FILE))
    }
    t.equal(sha256(Buffer.concat(await all(client.stream('copy', { file: blob })))), sha256(FILE))
    t.equal(await client.result('sum', { numbers: Array(40_000).fill(2).values() }), 80_000)
    t.equal(await client.result('sum', { numbers: [].values() }), 0)
    t.strictSame(await client.result('double', { numbers: Readable.from([1, 2]) }), [2, 4])
    const pair = { list: 'a', [Symbol.iterator]: () => [1, 2].values() }
    t.equal(await client.result('sum', { numbers: pair }), 3)
    t.match(await client.call('made', { tag: pair }), { reason: 'invalid-arguments' }, 'elsewhere it is an object')
    await t.rejects(client.result('sum', { numbers: [1, 13].values() }), /numbers\[1\]/)
    await t.rejects(client.result('first', { items: [{ blob }].values() }), /"blob" is a stream or a Blob/)
  },

  async 'a source that fails rejects the call, and one that is not needed is closed'(t, client) {
    const error = new Error('the disk is gone')
    async function* failing() {
      yield 1
      throw error
    }
    t.equal(await client.call('sum', { numbers: failing() }).catch((thrown) => thrown), error)
    await t.rejects(client.call('hash', { file: createReadStream(fixture('absent')) }), { code: 'ENOENT' })
    const items = new Readable({ objectMode: true, read: () => items.push('again') })
    const closed = new Promise((resolve) => items.on('close', resolve))
    t.equal(await client.result('first', { items }), 'again')
    await closed
  },

  async 'a subscription cannot be read as one result'(t, client, list) {
    t.equal((await client.call('watch', { list }, { onInterim() {} })).reason, 'malformed-request')
  },
}

for (const transport of ['spawn', 'ws', 'http', 'unix']) {
  t.test(`over ${transport}`, async (t) => {
    const address = transport === 'spawn' ? [process.execPath, LAUNCHER, 'stdio', APP] : addressOf(transport)
    const client = await open(t, address)
    for (const [title, check] of Object.entries(behaviours)) {
      await t.test(title, (t) => check(t, client, transport + title))
    }
  })
}

for (const transport of ['spawn', 'ws', 'http']) {
  t.test(
    `over ${transport}, a released server takes bytes as base64 and is not sent answers`,
    needsRelease(),
    async (t) => {
      const { launcher, app, launch } = await released()
      const address =
        transport === 'spawn'
          ? [process.execPath, launcher, 'stdio', app]
          : (await listening(t, launch(['serve', app, '--port', '0']))).url.replace('http', transport)
      const client = await open(t, address)
      const options = { onAsk: {} }
      t.equal((await client.call('quiet', {}, { answers: { sure: true } })).reason, 'malformed-request')
      t.ok((await client.result('echo', { text: FILE }, options)) === FILE.toString('base64'))
      t.equal((await client.call('echo', { text: ['a'].values() })).status, 'error')
    },
  )
}

for (const transport of ['ws', 'http', 'unix']) {
  t.test(`over ${transport}, a subscription outlives its connections, and another stream fails`, async (t) => {
    const { server, cut, address } = await relay(t, transport)
    const [client, direct] = [await open(t, address), await open(t, addressOf(transport))]
    const list = `cut ${transport}`
    const [events, endless] = [client.stream('watch', { list }), client.stream('endless')]
    await Promise.all([events.ready, endless.ready])
    const seen = []
    for (let from = 0; from < 30; from += 10) {
      await direct.result('add', { list, from, times: 5 })
      seen.push((await events.next()).value.n)
      cut()
      // Items are then taken, and credit is granted, while the next connection is still opening.
      const reconnected = transport !== 'http' && once(server, 'connection')
      await Promise.all([direct.result('add', { list, from: from + 5, times: 5 }), reconnected])
      while (seen.length < from + 10) seen.push((await events.next()).value.n)
    }
    t.strictSame(seen, upTo(30))
    await t.rejects(all(endless), { name: 'ConnectionError' })
  })
}

t.test('raw bytes that are cut short or longer than announced fail the call', async (t) => {
  const envelope = (more) => `${JSON.stringify({ status: 'success', code: 0, message: null, ...more })}\n`
  const bodies = [
    `@[[5,"message"]]\n${envelope()}abc`,
    `@[[2,"message"]]\n${envelope()}abc\n`,
    envelope({ interim: true, items: [1] }),
    envelope({ interim: true, items: [1] }) + envelope({ itemCount: 2 }),
  ]
  const server = createHttpServer((_, response) => response.end(bodies.shift()))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close())
  const client = await open(t, `http://127.0.0.1:${server.address().port}`)
  while (bodies.length > 0) await t.rejects(all(client.stream('any')), { name: 'ConnectionError' })
})

t.test('in a browser', needs('chromium'), async (t) => {
  const script = readFileSync(join(ROOT, 'dist/client-browser.js'))
  const site = createHttpServer(({ url }, response) =>
    response.setHeader('content-type', url === '/' ? 'text/html' : 'text/javascript').end(url === '/' ? '' : script),
  )
  await once(site.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => site.close())
  const origin = `http://127.0.0.1:${site.address().port}`
  const server = await startServer(t, { app: APP, flags: ['--allow-origin', origin] })
  const executablePath = String(execFileSync('sh', ['-c', 'command -v chromium'])).trim()
  const browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] })
  t.teardown(() => browser.close())
  const page = await browser.newPage()
  await page.goto(origin)
  async function inPage(address) {
    const client = await (await import('/client.js')).connect(address)
    const events = client.stream('watch', { list: address })
    await events.ready
    await client.result('add', { list: address })
    let rows = 0
    for await (const _ of client.stream('rows', { count: 20_000 })) rows++
    const seen = [
      rows,
      (await events.next()).value.n,
      [...(await client.result('reverse', { data: Uint8Array.of(1, 10, 255) }))],
      await client.result('hash', { file: new File([new Uint8Array(3e6)], 'zeros') }),
      await client.result('save', {}, { answers: { overwrite: true } }),
    ]
    await client.close()
    return seen
  }
  for (const address of [server.url.replace('http', 'ws'), server.url]) {
    const wanted = [20_000, 0, [255, 10, 1], sha256(Buffer.alloc(3e6)), 'replaced']
    t.strictSame(await page.evaluate(inPage, address), wanted, address)
  }

  const guarded = await startServer(t, { app: APP, flags: ['--allow-origin', origin], env: { CMDWIRE_TOKEN: 'a/b' } })
  async function withTokens(address) {
    const { connect } = await import('/client.js')
    const ping = async (options) => (await connect(address, options)).call('ping')
    const reasonOf = (options) =>
      ping(options).then(
        ({ reason }) => reason ?? 'ok',
        (e) => e.envelope?.reason ?? e.name,
      )
    const tries = [{ token: async () => 'a/b' }, { token: 'wrong' }, { headers: { Authorization: 'Bearer a/b' } }]
    return Promise.all(tries.map(reasonOf))
  }
  t.strictSame(await page.evaluate(withTokens, guarded.url), ['ok', 'unauthorized', 'ok'])
  t.strictSame(await page.evaluate(withTokens, guarded.url.replace('http', 'ws')), ['ok', 'unauthorized', 'TypeError'])

  const requests = []
  site.on('request', ({ url, headers }) => url.includes('commands') && requests.push([url, headers.cookie]))
  await page.evaluate(async () => {
    const { connect } = await import('/client.js')
    await cookieStore.set('session', '7')
    history.pushState(null, '', '/shop/cart')
    for (const [address, credentials] of [['/rpc'], ['api', 'omit']]) {
      await (await connect(address, { credentials })).call('ping').catch(() => {})
    }
  })
  t.strictSame(requests, [
    ['/rpc/commands/ping', 'session=7'],
    ['/shop/api/commands/ping', undefined],
  ])
})
