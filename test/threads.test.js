import { join } from 'node:path'
import { buildSync } from 'esbuild'
import t from 'tap'
import registry from './fixtures/thread-app.js'
import { checkBehaviours } from './support/behaviours.js'
import { FLOW_BEHAVIOURS } from './support/flow-behaviours.js'
import { envelopesIn, http, jsonLines, overStdio, overWebSocket, post, startServer, untilEnd } from './support/peers.js'
import { cmdwire, fixture, node, outcome, ROOT, scratch } from './support/processes.js'

process.env.CMDWIRE_LOG = 'silent'
t.teardown(() => registry.close())
const app = fixture('thread-app.js')
const env = { CMDWIRE_LOG: 'warn' }
const single = (t, ...flags) => overStdio(t, { app, env, flags: ['--max-threads', '1', ...flags] })
const threadOf = async (peer) => (await peer.call('where')).message.threadId

t.test('a call gives the same on a thread, on every transport', async (t) => {
  const { url } = await startServer(t, { app })
  const callers = {
    stdio: single(t).call,
    websocket: (await overWebSocket(t, url)).call,
    http: (command, args) => post(url, command, args),
  }
  for (const [transport, call] of Object.entries(callers)) {
    await checkBehaviours(t, FLOW_BEHAVIOURS, call)
    const { message } = await call('where')
    t.ok(message.threadId > 0)
    const { threadId } = message
    t.same(message, { threadId, ruled: threadId, state: threadId, transport, traced: 'where' })
  }
  const early = await http(`${url}/commands/where`, { body: { on: '1999-01-01' } })
  t.match([early.status, early.envelope], [425, { error: 'early', data: 'AQ==' }])
  const { stdout } = await cmdwire(['run', app, 'rows', '--count', '2', '--json'])
  t.equal(stdout, '{"id":0}\n{"id":1}\n')
})

t.test('in process, values are cloned, and what cannot be is an error of that call', async (t) => {
  const data = Uint8Array.of(1, 2)
  t.strictSame((await registry.execute('reverse', { data })).message, Uint8Array.of(2, 1))
  t.equal(data.length, 2, "the caller's bytes are not taken from it")
  t.equal((await registry.execute('uncloneable')).reason, 'internal')
  t.equal((await registry.execute('sum', { numbers: [() => {}] })).reason, 'internal')
  const caller = { since: new Date(0) }
  t.strictSame((await registry.execute('where', {}, { caller })).message.caller, caller)
})

t.test('items, questions, progress and events cross to a thread and back', async (t) => {
  const peer = single(t)
  peer.send({ id: 1, command: 'double', open: true, stream: true })
  for (let n = 0; n < 100; n++) peer.send({ feed: 1, items: [n], end: n === 99 })
  t.same(
    (await untilEnd(peer)).items,
    Array.from({ length: 100 }, (_, n) => n * 2),
  )

  t.match(await peer.call('save', {}, { id: 2, interactive: true }), { question: { name: 'overwrite' } })
  peer.send({ answer: 2, question: 1, value: true })
  t.equal((await peer.next()).message, 'replaced')

  peer.send({ command: 'chatter', stream: true })
  t.ok(
    (await untilEnd(peer)).interims.every(({ progress }, index, all) => progress.done === index && all.length === 1000),
  )

  const { cursor } = await peer.call('watch here', { list: 'a' }, { id: 3, stream: true, credit: 0 })
  await peer.call('add', { list: 'a' })
  peer.send({ more: 3, credit: 1 })
  t.same((await peer.next()).items, [{ list: 'a', n: 0 }])
  peer.send({ id: 4, command: 'watch', args: { list: 'a' }, stream: true, after: cursor })
  t.same([(await peer.next()).items, (await peer.next()).items], [[], [{ list: 'a', n: 0 }]])
  peer.send({ cancel: 4 })
  await peer.next()
  t.equal((await peer.call('watch', { list: 'a' }, { stream: true, after: 'x.1' })).reason, 'gone')
})

t.test('a cancel ends the thread only of a command that will not stop', async (t) => {
  const peer = single(t)
  let before = await threadOf(peer)
  for (const [command, survives] of Object.entries({ obey: true, endless: true, spin: false, hang: false })) {
    await peer.call(command, {}, { id: 1, stream: true, credit: 1 })
    t.equal((await peer.call('ping')).message, 'pong')
    peer.send({ cancel: 1 })
    t.equal((await peer.next()).reason, 'cancelled')
    const after = await threadOf(peer)
    t.equal(after === before, survives, command)
    if (command === 'endless') t.equal((await peer.call('finished')).message, true, 'its finally has run')
    before = after
  }
  t.equal((await peer.call('spin', {}, { timeoutMs: 200 })).reason, 'timeout')
  t.ok((await threadOf(peer)) > before)
})

t.test('a thread that dies costs its own call, which a key does not run again', async (t) => {
  const peer = single(t)
  const first = await peer.call('exit', {}, { idempotencyKey: 'k' })
  t.equal(first.reason, 'internal')
  t.same(await peer.call('exit', {}, { idempotencyKey: 'k' }), first)
  t.equal((await peer.call('crash')).reason, 'internal')
  await peer.stderr.until(/exited with status 3[\s\S]*SyntaxError/)
  t.equal((await peer.call('sum', { numbers: ['x'] }, { idempotencyKey: 'k' })).reason, 'invalid-arguments')
  t.equal((await peer.call('sum', { numbers: [1] }, { idempotencyKey: 'k' })).message, 1, 'a refusal frees its key')
})

t.test('a full pool queues within its limit', async (t) => {
  const peer = single(t, '--max-queued-thread-calls', '2')
  await peer.call('obey', {}, { id: 1, stream: true })
  for (const id of [2, 3, 4]) peer.send({ id, command: 'where' })
  t.match(await peer.next(), { id: 4, reason: 'unavailable', message: /maxQueuedThreadCalls/ })
  for (const cancel of [2, 1]) peer.send({ cancel })
  t.match(
    [await peer.next(), await peer.next(), await peer.next()],
    [{ id: 2 }, { id: 1 }, { id: 3, status: 'success' }],
  )
})

t.test('an app that cannot load on a thread is logged once, and other commands go on', async (t) => {
  const input = jsonLines({ id: 1, command: 'where' }, { command: 'where' }, { command: 'where' }, { command: 'ping' })
  for (const [THREAD_FAULT, cause] of Object.entries({
    load: /not for threads/g,
    setup: /setup failed: no database/g,
  })) {
    const { stdout, stderr } = await cmdwire(['stdio', app], { input, env: { ...env, THREAD_FAULT } })
    const failed = { reason: 'internal', message: /could not be loaded on a thread/ }
    t.match(envelopesIn(stdout), [failed, failed, failed, { message: 'pong' }])
    t.equal(stderr.match(cause).length, 1)
  }
})

t.test("each thread runs its own onClose, and its prints stay off a child's stdout", async (t) => {
  const { stdout, stderr } = await cmdwire(['stdio', app], { input: jsonLines({ command: 'where' }) })
  const [{ message }] = envelopesIn(stdout)
  t.match(stderr, new RegExp(`printed on a thread[^]*closed ${message.threadId}`))
  t.match(stderr, /closed 0/)
})

const appWith = (option, last) => `
  import { isMainThread } from 'node:worker_threads'
  import { command, createRegistry } from 'cmdwire'
  import { runCli } from 'cmdwire/cli'
  import { serve } from 'cmdwire/http'
  import { serveStdio } from 'cmdwire/stdio'
  const registry = createRegistry({ ${option} commands: [command({ name: 'a', thread: true, run: () => isMainThread })] })
  ${last}`

t.test('a thread loads TypeScript, a module that starts its own server, and a bundle', async (t) => {
  const own = 'module: import.meta.url,'
  const cwd = scratch(t, {
    'app.mts': appWith('', 'enum Needs { tsx }\nexport default registry'),
    'cli.mjs': appWith(own, "await runCli(registry, { argv: ['a', '--json'] })"),
    'http.mjs': appWith(
      own,
      `const server = await serve(registry, { port: 0 })
      console.log(await (await fetch(server.url + '/commands/a', { method: 'POST' })).text())
      await server.close()`,
    ),
    'idle.mjs': appWith(own, "if (isMainThread) console.log(JSON.stringify(await registry.execute('a')))"),
    'unnamed.mjs': appWith('', "console.log((await registry.execute('a')).reason)"),
    'stdio.mjs': appWith('module: __filename,', 'serveStdio(registry)'),
  })
  const empty = scratch(t, {}, { bare: true })
  const outfile = join(empty, 'bundle.cjs')
  buildSync({ entryPoints: [join(cwd, 'stdio.mjs')], bundle: true, platform: 'node', outfile })
  const input = jsonLines({ command: 'a' })
  const outcomes = [
    await cmdwire(['stdio', join(cwd, 'app.mts')], { input, cwd: ROOT }),
    await outcome(node([outfile], { cwd: empty }), input),
  ]
  for (const name of ['cli.mjs', 'http.mjs', 'idle.mjs']) outcomes.push(await outcome(node([name], { cwd })))
  for (const { stdout, stderr } of outcomes) t.match(envelopesIn(stdout), [{ message: false }], undefined, { stderr })
  t.match(await outcome(node(['unnamed.mjs'], { cwd, env })), { stdout: 'internal', stderr: /module: import.meta.url/ })
})
