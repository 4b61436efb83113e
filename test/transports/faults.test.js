import { join } from 'node:path'
import t from 'tap'
import { get, http, jsonLines, overStdio, overWebSocket, post, startServer } from '../support/peers.js'
import { APP, cmdwire, exited, launch, scratch, watch } from '../support/processes.js'
import { eventually, metric } from '../support/raw.js'

const logLines = ({ text }) =>
  text
    .split('\n')
    .filter((line) => line.startsWith('{'))
    .map(JSON.parse)
const forever = (id) => ({ id, command: 'wait', args: { for: 'ever' } })
const running = (url, count) => eventually(async () => (await metric(url, 'cmdwire_calls_running')) === count)

t.test('a misbehaving command disturbs no other call', async (t) => {
  const server = await startServer(t)
  for (const [peer, stderr] of [
    [await overWebSocket(t, server.url), server.stderr],
    ...[overStdio(t)].map((it) => [it, it.stderr]),
  ]) {
    peer.send({ id: 'bystander', command: 'wait', args: { for: 'calm' } })
    t.equal((await peer.call('stray rejection')).code, 0)
    t.equal((await peer.call('late', {}, { stream: true, timeoutMs: 300 })).reason, 'timeout')
    for (const logged of [/nobody waits/, /SyntaxError/, /a listener that rejects/, /after the end/])
      await stderr.until(logged)
    t.match(
      [await peer.call('release', { name: 'calm' }), await peer.next()],
      [{ message: null }, { id: 'bystander', code: 0 }],
    )
  }
})

t.test('a listener, a rule or middleware that throws disturbs no other call', async (t) => {
  const app = `import { arg, command, createRegistry, settingRule } from 'cmdwire'
    const failFor = (part) => (value) => { if (value === part) throw new Error(part); return value }
    export default createRegistry({
      commands: [command({ name: 'c', args: { part: arg.string() }, run: ({ part }) => part })],
      rules: [settingRule({ name: 'r', ifPresent: failFor('rule') })],
      middleware: [(call, next) => failFor('middleware')(call.args.part) && next()],
    }).on('success', ({ message }) => failFor('listener')(message))`
  const { call, stderr } = overStdio(t, { app: join(scratch(t, { 'app.mjs': app }), 'app.mjs') })
  const outcomes = []
  for (const part of ['rule', 'middleware', 'listener', 'none']) outcomes.push((await call('c', { part })).reason)
  t.strictSame(outcomes, ['invalid-arguments', 'internal', undefined, undefined])
  await stderr.until(/a listener failed/)
})

t.test("an internal error's reference finds its stack in the log, with secrets redacted", async (t) => {
  const { call, stderr } = overStdio(t)
  await call('echo', { text: 'nothing is logged for this' })
  const [, reference] = /reference (\w+)/.exec((await call('login', { password: 'correct "horse"' })).message)
  await stderr.until(/\n/)
  t.match(logLines(stderr), [{ level: 'error', reference, command: 'login', stack: /refused \*\*\*\n +at .*app\.js/ }])
})

t.test('an uncaught exception answers the running calls, then exits non-zero', async (t) => {
  const piped = overStdio(t)
  piped.send(forever(1))
  await piped.call('stray exception')
  t.match(await piped.next(), { id: 1, reason: 'internal' })
  t.equal(await exited(piped.child), 1)

  const { url, child, stderr } = await startServer(t)
  const socket = await overWebSocket(t, url)
  socket.send(forever(1))
  const posted = post(url, 'wait', { for: 'ever' })
  await running(url, 2)
  await post(url, 'stray exception')
  t.match([await posted, await socket.next()], [{ reason: 'internal' }, { reason: 'internal' }])
  await stderr.until(/out of nowhere[\s\S]*closed/)
  t.equal(await exited(child), 1)
})

for (const signal of ['SIGTERM', 'SIGINT']) {
  t.test(`${signal} refuses new calls and finishes the accepted ones`, async (t) => {
    const { url, child, stderr } = await startServer(t, { flags: ['--max-calls-per-connection', '2'] })
    const socket = await overWebSocket(t, url)
    socket.send(forever('held'))
    socket.send({ command: 'sleep', args: { ms: 1000 } })
    socket.send({ command: 'release', args: { name: 'ever' } })
    const posted = post(url, 'wait', { for: 'ever' })
    const batch = http(`${url}/batch`, { body: [forever(1), forever(2), { command: 'quiet' }] })
    await running(url, 5)
    child.kill(signal)
    await eventually(async () => (await get(`${url}/healthz`)).status === 503)
    t.equal((await post(url, 'quiet')).reason, 'unavailable')
    t.match(await socket.call('quiet', {}, { id: 'new' }), { id: 'new', reason: 'unavailable' })
    t.match([await socket.next(), await socket.next(), await socket.next(), await posted], Array(4).fill({ code: 0 }))
    t.match(JSON.parse((await batch).text), Array(3).fill({ code: 0 }))
    t.strictSame([await socket.closed, await exited(child), stderr.text], [1001, 0, 'closed\n'])
  })
}

t.test('at the deadline, what is left is answered unavailable', async (t) => {
  const flags = ['--shutdown-timeout-ms', '50', '--max-calls-per-connection', '1']
  const { url, child } = await startServer(t, { flags })
  const peers = [await overWebSocket(t, url), overStdio(t, { flags })]
  for (const { send, call } of peers) {
    send(forever(1))
    send(forever(2))
    await call('quiet', {}, { id: 1 })
  }
  const posted = post(url, 'wait', { for: 'ever' })
  await running(url, 2)
  for (const process of [child, peers[1].child]) process.kill('SIGTERM')
  for (const { next } of peers)
    t.match(
      [await next(), await next()],
      [
        { id: 1, reason: 'unavailable' },
        { id: 2, reason: 'unavailable' },
      ],
    )
  t.equal((await posted).reason, 'unavailable')
  t.strictSame([await exited(child), await exited(peers[1].child)], [0, 0])
})

t.test('a stdio server exits when its reader is gone, with nothing to write', async (t) => {
  const { child, send, call, stderr } = overStdio(t)
  send(forever(1))
  await call('quiet')
  child.stdout.destroy()
  await stderr.until(/closed/)
  t.equal(await exited(child), 0)
})

t.test('a stderr that nobody reads blocks no reply, and is cut short', async (t) => {
  const child = launch(['stdio', APP])
  t.teardown(() => child.kill('SIGKILL'))
  child.stdin.write(
    jsonLines(...Array(300).fill({ command: 'print', args: { size: 1e6 } }), { id: 'last', command: 'quiet' }),
  )
  await watch(child.stdout).until(/"last"/)
  const stderr = watch(child.stderr)
  const [, dropped] = await stderr.until(/was not read","bytes":(\d+)/)
  t.ok(Number(dropped) > 290e6 && stderr.text.length < 10e6)
})

t.test('a command that ends the process is named in the log, and every caller is told', async (t) => {
  const input = '{"id":1,"command":"wait","args":{"for":"ever"}}\n{"id":2,"command":"exit"}\n'
  const { stdout, stderr } = await cmdwire(['stdio', APP], { input })
  t.match(stdout.trim().split('\n').map(JSON.parse), [
    { id: 1, reason: 'internal' },
    { id: 2, reason: 'internal' },
  ])
  t.match(JSON.parse(stderr), { level: 'error', commands: ['wait', 'exit'] })
  t.match(JSON.parse((await cmdwire(['run', APP, 'exit'])).stderr), { level: 'error', commands: ['exit'] })
})
