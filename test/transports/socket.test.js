import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { connect as dial } from 'node:net'
import { join } from 'node:path'
import { command, createRegistry } from 'cmdwire'
import { serveSocket } from 'cmdwire/stdio'
import t from 'tap'
import { connect } from '../support/client.js'
import { once } from '../support/deadline.js'
import { envelopesIn, jsonLines, listening, overSocket, startSocketServer } from '../support/peers.js'
import { APP, cmdwire, exited, LAUNCHER, launch, node, outcome, scratch, start } from '../support/processes.js'

const empty = (t, files) => scratch(t, files, { bare: true })
const named = (name, more) => createRegistry({ commands: [command({ name: 'who', run: () => name })], ...more })

async function served(t, name, path) {
  const server = await serveSocket(named(name), { path })
  t.teardown(server.close)
  return server
}

const whoIsAt = async (t, path) => (await (await overSocket(t, `unix:${path}`)).call('who')).message

/** Leaves the file of a server that was killed at each path. */
const leaveDead = (...paths) =>
  outcome(
    node([
      '-e',
      "for (const path of process.argv.slice(1)) require('net').createServer().listen(path); process.kill(process.pid, 9)",
      ...paths,
    ]),
  )

const shared = await startSocketServer(t, { flags: ['--max-queued-calls', '4', '--max-calls-per-connection', '2'] })

t.test('a client that ends its input gets every reply, the last line needing no end', async (t) => {
  const input = `${jsonLines({ command: 'sleep', args: { ms: 300 } })}{"command":"echo","args":{"text":"last"}}`
  const output = await dial(shared.path).end(input).toArray()
  t.match(envelopesIn(output.join('')), [{ status: 'success' }, { message: 'last' }])
})

t.test('a client that vanishes has its calls cancelled', async (t) => {
  const other = await overSocket(t, shared.url)
  const before = {
    'at once': () => {},
    'after it has ended its input': (socket) => once(socket.end(), 'finish'),
    'while it is not being read': (socket) => socket.write(jsonLines({ command: 'quiet' }).repeat(20_000)),
  }
  for (const [when, prepare] of Object.entries(before)) {
    const peer = await overSocket(t, shared.url)
    peer.send({ command: 'wait', args: { for: when } })
    await other.call('wait', { for: `${when} started` })
    await prepare(peer.socket)
    await other.call('quiet')
    peer.socket.destroy()
    t.match(await other.call('wait', { for: `${when} aborted` }), { status: 'success' }, when)
  }
})

t.test('a broken fast form ends the connection, with the reason', async (t) => {
  const socket = dial(shared.path)
  socket.write('{"id":0,"command":"$fast"}\n@nonsense\n{"command":"quiet"}\n')
  t.match(envelopesIn((await socket.toArray()).join('')).slice(1), { length: 1, 0: { reason: 'malformed-request' } })
})

t.test('a connection beyond the cap is told why, and a stalled reader gives up its place', async (t) => {
  const { url, stderr } = await startSocketServer(t, { flags: ['--max-connections', '1', '--stall-timeout-ms', '100'] })
  const first = await overSocket(t, url)
  await first.call('quiet')
  await t.rejects((await connect(url)).call('quiet'), { name: 'ConnectionError', message: /maxConnections/ })
  first.socket.pause()
  first.send({ command: 'chatter', args: { size: 100_000 }, stream: true })
  await stderr.until(/stalled/)
  const client = await connect(url)
  t.teardown(client.close)
  t.equal((await client.call('quiet', {}, { idempotencyKey: 'until there is room' })).status, 'success')
})

t.test('a shutdown frees the path, refuses new calls and answers those that run', async (t) => {
  const { url, path, child, stderr } = await startSocketServer(t, {
    flags: ['--shutdown-timeout-ms', '500', '--log', 'info'],
  })
  const peer = await overSocket(t, url)
  peer.send({ id: 1, command: 'wait', args: { for: 'ever' } })
  await peer.call('wait', { for: 'ever started' }, { id: 2 })
  child.kill()
  await stderr.until(/shutting down/)
  t.match(await peer.call('quiet', {}, { id: 3 }), { id: 3, reason: 'unavailable' })
  t.notOk(existsSync(path))
  t.match(await peer.next(), { id: 1, message: /shut down before/ })
  t.equal(await exited(child), 0)
})

t.test('a command that exits is answered, and leaves no file', async (t) => {
  const { url, path, child } = await startSocketServer(t)
  t.match(await (await overSocket(t, url)).call('exit'), { reason: 'internal' })
  await exited(child)
  t.notOk(existsSync(path))
})

t.test("the socket is its owner's alone under any umask, which the app keeps", async (t) => {
  const cwd = scratch(t, {
    'app.mjs': `import { command, createRegistry } from 'cmdwire'
      process.chdir('/')
      export default createRegistry({ commands: [command({ name: 'umask', run: () => process.umask() })] })`,
  })
  const words = [process.execPath, LAUNCHER, 'serve', 'app.mjs', '--socket', 'é 1.sock']
  const { url } = await listening(t, start('sh', ['-c', 'umask 0; exec "$@"', 'sh', ...words], { cwd }))
  t.equal(url, `unix:${join(cwd, 'é 1.sock')}`, 'a relative path is made full before the app loads')
  t.equal(lstatSync(join(cwd, 'é 1.sock')).mode & 0o777, 0o600)
  t.equal(lstatSync(join(cwd, 'é 1.sock')).mode & 0o7000, process.platform === 'linux' ? 0o1000 : 0, 'sticky on Linux')
  const client = await connect(new URL(url))
  t.teardown(client.close)
  t.equal(await client.result('umask'), 0)
  t.strictSame(readdirSync(cwd).sort(), ['app.mjs', 'node_modules', 'é 1.sock'])
})

t.test("of servers that start at once on a dead one's file, one takes it", async (t) => {
  const folder = empty(t)
  const path = join(folder, 'a.sock')
  await leaveDead(path)
  const starts = await Promise.allSettled([0, 1, 2, 3, 4, 5].map((name) => served(t, name, path)))
  t.strictSame(
    starts.flatMap(({ reason }) => reason?.code ?? []),
    Array(5).fill('EADDRINUSE'),
  )
  t.equal(
    await whoIsAt(t, path),
    starts.findIndex(({ value }) => value),
  )
  t.strictSame(readdirSync(folder), ['a.sock'])
})

t.test("a server that died while it replaced another is in nobody's way", async (t) => {
  const folder = empty(t)
  await leaveDead(join(folder, 'a.sock'), join(folder, '.67a8e1c6'))
  await served(t, 'new', join(folder, 'a.sock'))
  t.equal(await whoIsAt(t, join(folder, 'a.sock')), 'new')
  t.strictSame(readdirSync(folder), ['a.sock'])
})

t.test('whatever else is at the path is an error, and is left alone', async (t) => {
  const folder = empty(t, { file: 'kept' })
  const at = (name) => join(folder, name)
  await served(t, 'first', at('live'))
  await leaveDead(at('dead'))
  mkdirSync(at('folder'))
  symlinkSync(at('dead'), at('link'))
  symlinkSync(at('nowhere'), at('dangling'))
  const before = readdirSync(folder)
  const errors = {
    live: /in use by a running server/,
    file: /is a file and not a socket/,
    folder: /is a folder/,
    link: /is a symbolic link/,
    dangling: /is a symbolic link/,
    'absent/a': /there is no folder/,
    'file/a': /is not a folder/,
    'new/': /must name a file/,
    ['é'.repeat(50)]: /too long for a socket/,
  }
  for (const [name, error] of Object.entries(errors)) await t.rejects(served(t, 'second', at(name)), error, name)
  t.strictSame(readdirSync(folder), before)
  t.equal(readFileSync(at('file'), 'utf8'), 'kept')
  t.equal(await whoIsAt(t, at('live')), 'first')
  await t.rejects(connect(`unix:${at('dead')}`), { name: 'ConnectionError', message: /no server is listening/ })
  await t.rejects(connect(`unix:${at('x'.repeat(108))}`), /too long/)
})

t.test('the longest path is served whole', { skip: process.platform !== 'linux' && 'needs Linux' }, async (t) => {
  const path = `${empty(t)}/`.padEnd(107, 'x')
  await served(t, 'long', path)
  t.equal(await whoIsAt(t, path), 'long')
})

t.test('the file is removed only while it is still ours', async (t) => {
  const path = join(empty(t), 'a.sock')
  const first = await served(t, 'first', path)
  rmSync(path)
  const second = await served(t, 'second', path)
  await first.close()
  t.equal(await whoIsAt(t, path), 'second')
  await second.close()
  t.notOk(existsSync(path))
})

t.test('setup comes first, and is closed if the socket cannot be made', async (t) => {
  const path = join(empty(t), 'a.sock')
  const seen = []
  const setup = async () => seen.push(existsSync(path))
  const hooks = { setup, onClose: () => void seen.push('closed') }
  t.teardown((await serveSocket(named('first', hooks), { path })).close)
  await t.rejects(serveSocket(named('second', hooks), { path }), /in use/)
  t.strictSame(seen, [false, true, 'closed'])
})

t.test('a module that serves itself can run commands on threads, and loads no fastify', async (t) => {
  const cwd = scratch(t, {
    'app.mjs': `import { createRequire } from 'node:module'
      import { isMainThread } from 'node:worker_threads'
      import { command, createRegistry } from 'cmdwire'
      import { serveSocket } from 'cmdwire/stdio'
      const loaded = () => Object.keys(createRequire(import.meta.url).cache).filter((file) => /fastify/.test(file))
      const commands = [command({ name: 'main', thread: true, run: () => isMainThread }), command({ name: 'loaded', run: loaded })]
      const { url } = await serveSocket(createRegistry({ commands, module: import.meta.url }), { path: 'a.sock' })
      console.log(JSON.stringify({ url }))`,
  })
  const peer = await overSocket(t, (await listening(t, node(['app.mjs'], { cwd }))).url)
  t.hasStrict(await peer.call('main'), { message: false })
  t.strictSame((await peer.call('loaded')).message, [])
})

t.test('what belongs to a port is refused, and a token in the environment is warned of', async (t) => {
  const path = join(empty(t), 'a.sock')
  for (const flags of [
    ['--port', '0'],
    ['--no-auth', '--watch'],
  ]) {
    const { status, stderr } = await cmdwire(['serve', APP, '--socket', path, ...flags])
    t.match({ status, stderr }, { status: 64, stderr: `${flags[0]} is for a port` })
  }
  await t.rejects(serveSocket(named('x'), { path, token: 'secret' }), /takes no option "token"/)
  const { stderr } = await startSocketServer(t, { env: { CMDWIRE_TOKEN: 'secret' } })
  await stderr.until(/CMDWIRE_TOKEN is not checked/)
})

t.test('--watch restarts on the same path, where a client finds it again', async (t) => {
  const app = (word) => `import { command, createRegistry } from 'cmdwire'
    export default createRegistry({ commands: [command({ name: 'word', run: () => '${word}' })] })`
  const cwd = scratch(t, { 'app.mjs': app('old') })
  const { url, stdout, child } = await listening(
    t,
    launch(['serve', 'app.mjs', '--watch', '--socket', 'a:80'], { cwd }),
  )
  const client = await connect(url)
  t.teardown(client.close)
  t.equal(await client.result('word'), 'old')
  writeFileSync(join(cwd, 'app.mjs'), app('new'))
  await stdout.until(/\n.*\n/)
  t.equal(await client.result('word'), 'new')
  child.kill()
  await exited(child)
  t.notOk(existsSync(join(cwd, 'a:80')))
})

t.test('generate reads the catalog from a socket', async (t) => {
  const generate = (source) => cmdwire(['generate', source, '--to', 'typescript'])
  const [remote, local, absent] = await Promise.all([shared.url, APP, `${shared.url}2`].map(generate))
  t.strictSame([remote.status, remote.stdout], [0, local.stdout])
  t.match(absent, { status: 70, stderr: /there is no such socket/ })
})
