import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { CallError, ConnectionError } from 'cmdwire/client'
import t from 'tap'
import { connect } from '../support/client.js'
import { once } from '../support/deadline.js'
import { startServer, startSocketServer } from '../support/peers.js'
import { APP, LAUNCHER, ROOT } from '../support/processes.js'

const { cases } = JSON.parse(readFileSync(join(ROOT, 'test/clients/behaviours.json'), 'utf8'))
const CHILD = [process.execPath, LAUNCHER, 'stdio', APP]
const TOKEN = 'a/b=(c)'

async function open(t, transport, options) {
  const start = transport === 'unix' ? startSocketServer : startServer
  const server = transport === 'spawn' ? {} : await start(t, { env: { CMDWIRE_TOKEN: TOKEN }, ...options })
  const address = server.url?.replace(/^http/, transport) ?? CHILD
  const client = await connect(address, { token: TOKEN })
  t.teardown(client.close)
  return { ...server, address, client }
}

async function checkCall(t, client, { command, args, via = 'call', timeoutMs, cancelOnInterim, ...wanted }) {
  const [interims, cancelling] = [[], new AbortController()]
  const onInterim = cancelOnInterim
    ? () => cancelling.abort()
    : wanted.interims && ((envelope) => interims.push(envelope))
  const answer = await client[via](command, args, { timeoutMs, onInterim, signal: cancelling.signal }).catch(
    (error) => error,
  )
  if (wanted.expect) t.hasStrict(answer, wanted.expect)
  if (wanted.interims) t.hasStrict(interims, wanted.interims)
  if (wanted.raises) t.hasStrict(answer instanceof CallError && answer.envelope, wanted.raises)
  if ('returns' in wanted) t.strictSame(answer, wanted.returns)
  if (wanted.length) t.equal(answer.message.length, wanted.length)
}

for (const transport of ['spawn', 'http', 'ws', 'unix']) {
  t.test(`over ${transport}`, async (t) => {
    const { client, child } = await open(t, transport)
    for (const { title, calls, together } of cases) {
      await t.test(title, async (t) => {
        if (together) await Promise.all(calls.map((call) => checkCall(t, client, call)))
        else for (const call of calls) await checkCall(t, client, call)
      })
    }
    t.equal((await client.describe()).name, 'fixture')
    t.same(await client.result('take', { bigint: 10n ** 20n, list: new Set([1]) }), {
      bigint: `${10n ** 20n}`,
      list: [1],
    })
    await t.rejects(client.call('take', { number: Number.NaN }), /"number" is NaN/)
    await t.rejects(client.call('steps', {}, { onInterim: () => JSON.parse('') }), SyntaxError)
    t.equal((await client.call('count', { name: 'n' }, { signal: AbortSignal.abort() })).reason, 'cancelled')
    t.equal(await client.result('count', { name: 'n' }), 1, 'a call that was cancelled beforehand is not sent')

    const pid = await client.result('pid')
    const pending = t.rejects(client.call('wait', { for: 'ever' }), { name: 'ConnectionError', message: /closed/ })
    await client.close()
    await pending
    await t.rejects(client.call('quiet'), /closed/)
    if (!child) t.throws(() => process.kill(pid, 0), { code: 'ESRCH' }, 'no child is left')
  })

  t.test(`over ${transport}, a peer that dies fails every pending call`, async (t) => {
    const { client } = await open(t, transport)
    const pid = await client.result('pid')
    await client.call('print')
    const pending = [1, 2].map(() => client.call('wait', { for: 'ever' }).catch((error) => error))
    await client.call('wait', { for: 'ever started' })
    process.kill(pid, 'SIGKILL')
    for (const error of await Promise.all(pending)) {
      t.type(error, ConnectionError)
      t.match(
        error.message,
        { spawn: /SIGKILL[\s\S]*stray/, http: /failed: /, ws: /1006/, unix: /was lost/ }[transport],
      )
    }
    await t.rejects(client.call('quiet'), { name: 'ConnectionError' })
  })
}

t.test('a WebSocket client says why it was closed, and reconnects for later calls', async (t) => {
  const { client, address } = await open(t, 'ws', { flags: ['--max-message-bytes', '200'] })
  await t.rejects(client.call('echo', { text: 'x'.repeat(200) }), /1009/)
  t.equal(await client.result('echo', { text: 'again' }), 'again')
  await t.rejects(connect(address), /could not be opened.*401/)
})

t.test('a child that cannot start says why', async (t) => {
  await t.rejects(connect(['no-such-program-here']), { name: 'ConnectionError', message: /ENOENT/ })
  await t.rejects(
    (await connect([process.execPath, LAUNCHER, 'stdio', 'absent.js'])).call('x'),
    /status 70[\s\S]*There is no file/,
  )
  await t.rejects(connect('cmdwire stdio'), /a command line as a list/)
})

t.test('a frozen server is given up on after the time-out, and a frozen child is killed', async (t) => {
  const { client } = await open(t, 'spawn')
  const pid = await client.result('pid')
  process.kill(pid, 'SIGSTOP')
  const reply = await client.call('quiet', {}, { timeoutMs: 1 })
  t.equal(reply.reason, 'timeout')
  await client.close()
  t.throws(() => process.kill(pid, 0), { code: 'ESRCH' })
})

t.test('only a keyed call is sent again', async (t) => {
  const keys = []
  const server = createServer((request, response) => {
    const turn = keys.push(request.headers['idempotency-key']) % 3
    if (turn === 1) request.socket.destroy()
    else
      response.end(
        JSON.stringify({
          status: turn ? 'error' : 'success',
          code: 0,
          message: null,
          reason: turn ? 'unavailable' : undefined,
        }),
      )
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const client = await connect(`http://127.0.0.1:${server.address().port}`)
  t.teardown(() => client.close().then(() => server.close()))
  t.equal((await client.call('c', {}, { idempotencyKey: 'k' })).status, 'success')
  await t.rejects(client.call('c'), { name: 'ConnectionError' })
  t.equal((await client.call('c')).reason, 'unavailable')
  t.strictSame(keys, ['k', 'k', 'k', undefined, undefined])
  await t.rejects(client.call('c', {}, { idempotencyKey: 'é' }), /printable ASCII/)
})
