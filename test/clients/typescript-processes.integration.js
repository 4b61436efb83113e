import { readFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import t from 'tap'
import { connect } from '../support/client.js'
import { once } from '../support/deadline.js'
import { startServer } from '../support/peers.js'
import { APP, fixture, LAUNCHER, node, ROOT, scratch, watch } from '../support/processes.js'

const CHILD = [process.execPath, LAUNCHER, 'stdio', APP]
const POSIX = { skip: process.platform === 'win32' && 'needs process groups' }

async function open(t, address, options) {
  const client = await connect(address, options)
  t.teardown(client.close)
  return client
}

t.jobs = 2

t.test('a port that never answers is given up on', async (t) => {
  const server = createServer((socket) => socket.resume())
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close())
  const client = await open(t, `https://127.0.0.1:${server.address().port}`)
  await t.rejects(client.call('quiet'), { name: 'ConnectionError', message: /no answer within 10000 ms/ })
})

t.test('stray output goes to onStderr, and the replies arrive', async (t) => {
  let seen = ''
  const client = await open(t, [process.execPath, fixture('stray-server.js')], { onStderr: (text) => (seen += text) })
  const cases = JSON.parse(readFileSync(join(ROOT, 'test/clients/stray-output.json'), 'utf8'))
  for (const { title, text, fails } of cases) {
    if (fails) await t.rejects(client.call('print', { text }), { name: 'ConnectionError', message: /not be read/ })
    else t.equal(await client.result('print', { text }), 'ab', title)
  }
  t.equal(seen, cases.map(({ stray }, index) => stray.replaceAll('ID', index + 1)).join(''))
})

t.test('long replies arrive whole while pino logs to stdout from its thread', async (t) => {
  const app = `import pino from ${JSON.stringify(import.meta.resolve('pino'))}
    import { command, createRegistry } from 'cmdwire'
    const transport = pino.transport({ target: 'pino/file' })
    await new Promise((resolve) => transport.on('ready', resolve))
    const log = pino(transport)
    setInterval(() => log.info('tick'), 1)
    export default createRegistry({ commands: [command({ name: 'long', run: () => 'x'.repeat(2e6) })] })`
  let logged = ''
  const words = [process.execPath, LAUNCHER, 'stdio', join(scratch(t, { 'app.mjs': app }), 'app.mjs')]
  const client = await open(t, words, { onStderr: (text) => (logged += text) })
  for (let call = 0; call < 20; call++) t.ok((await client.result('long')) === 'x'.repeat(2e6))
  t.match(logged, /"msg":"tick"/)
})

t.test('a server survives a Ctrl-C that its parent catches, and ends with that parent', POSIX, async (t) => {
  const goodbye = createServer()
  await once(goodbye.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => goodbye.close())
  const cwd = scratch(t, {
    'app.mjs': `import { connect } from 'node:net'
      import { command, createRegistry } from 'cmdwire'
      connect(${goodbye.address().port}, '127.0.0.1')
      const commands = [command({ name: 'ping', run: () => 'pong' }), command({ name: 'wait', run: () => new Promise(() => {}) })]
      export default createRegistry({ commands })`,
    'parent.mjs': `import { connect } from 'cmdwire/client'
      const client = await connect(${JSON.stringify([process.execPath, LAUNCHER, 'stdio', 'app.mjs'])})
      process.once('SIGINT', async () => console.log('then', await client.result('ping'), await client.result('ping')))
      client.call('wait')
      console.log(await client.result('ping'))`,
  })
  const parent = node(['parent.mjs'], { cwd, detached: true })
  const stdout = watch(parent.stdout)
  const [[held]] = await Promise.all([once(goodbye, 'connection'), stdout.until(/pong/)])
  const serverEnded = once(held.resume(), 'close')
  process.kill(-parent.pid, 'SIGINT')
  await Promise.race([stdout.until(/then.*\n/), once(parent, 'exit')])
  t.equal(stdout.text, 'pong\nthen pong pong\n')
  process.kill(-parent.pid, 'SIGINT')
  await t.resolves(serverEnded)
})

t.test('a folder that is not there is named', async (t) => {
  for (const cwd of [join(ROOT, 'absent'), APP]) {
    await t.rejects(connect(CHILD, { cwd }), { name: 'ConnectionError', message: `there is no folder ${cwd}` })
  }
})

t.test('tokens and time-outs mean the same on every transport', async (t) => {
  const { url } = await startServer(t, { env: { CMDWIRE_TOKEN: 'secret' } })
  for (const address of [url, url.replace('http', 'ws'), CHILD]) {
    const client = await open(t, address, { token: '\ufeffsecret\r\n' })
    for (const timeoutMs of [Infinity, 1e21, 2 ** 40]) t.equal((await client.call('quiet', {}, { timeoutMs })).code, 0)
    for (const timeoutMs of [Number.NaN, -Infinity, 0]) {
      t.equal((await client.call('quiet', {}, { timeoutMs })).reason, 'malformed-request')
    }
    if (address !== CHILD) await t.rejects(connect(address, { token: 'sec\nret' }), /token holds a line end/)
  }
})
