// A spawned server's stderr, and starting it again.
import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { connect } from '../support/client.js'
import { once } from '../support/deadline.js'
import { LAUNCHER, node, outcome, scratch, watch } from '../support/processes.js'

const CHILD = [process.execPath, LAUNCHER, 'stdio', 'app.mjs']
const APP = `import { appendFileSync, existsSync, writeSync } from 'node:fs'
  import { arg, command, createRegistry, topic } from 'cmdwire'
  appendFileSync('log', 'start ')
  if (existsSync('broken')) throw new Error('no database')
  const news = topic({ name: 'news', item: arg.string() })
  const say = ({ size }) => new Promise((resolve) => process.stderr.write('x'.repeat(size), () => resolve(size)))
  export default createRegistry({ topics: [news], commands: [
    command({ name: 'pid', run: () => process.pid }),
    command({ name: 'die', run: () => process.kill(process.pid, appendFileSync('log', 'die ') ?? 'SIGKILL') }),
    command({ name: 'spin', run() { for (let n = 0; ; n++) if (n % 1e7 === 0) writeSync(1, 'busy\\n') } }),
    command({ name: 'work', run() { for (const end = Date.now() + 60; Date.now() < end; ); } }),
    command({ name: 'exit', run: () => process.exit(9) }),
    command({ name: 'throw', run: () => JSON.parse('') }),
    command({ name: 'say', args: { size: arg.integer() }, run: say }),
    command({ name: 'watch', yields: arg.string(), run: (_, context) => news.subscribe(context) }),
  ] })`
const DIED = { name: 'ConnectionError', message: /The child process (was ended|exited)/ }

async function open(t, options) {
  const cwd = scratch(t, { 'app.mjs': APP })
  const client = await connect(CHILD, { cwd, onStderr() {}, ...options })
  t.teardown(client.close)
  return { client, cwd, log: () => readFileSync(join(cwd, 'log'), 'utf8').trim() }
}

function parent(t, options, work) {
  const program = `import { connect } from 'cmdwire/client'
    const client = await connect(${JSON.stringify(CHILD)}, ${options})
    ${work}
    await client.close()`
  return node(['parent.mjs'], { cwd: scratch(t, { 'app.mjs': APP, 'parent.mjs': program }) })
}

t.jobs = 2

t.test('stderr is passed on, unless onStderr takes it', async (t) => {
  const say = "await client.call('say', { size: 3 })"
  t.strictSame(await outcome(parent(t, '{}', say)), { status: 0, stdout: '', stderr: 'xxx' })
  t.strictSame(await outcome(parent(t, '{ onStderr: console.log }', say)), { status: 0, stdout: 'xxx\n', stderr: '' })
})

const FLOOD = `for (let call = 0; call < 16; call++) await client.call('say', { size: 500_000 })
  console.log(process.stderr.writableLength < 2e6)`

t.test('a stderr that is not read holds up no call, and little is kept for it', async (t) => {
  const child = parent(t, '{}', FLOOD)
  const stdout = watch(child.stdout)
  await stdout.until(/\n/)
  t.equal(stdout.text, 'true\n')
  await t.resolves(watch(child.stderr).until(/\d+ characters of a child's stderr were left out/))
})

t.test('a stderr whose reader has gone does no harm', async (t) => {
  const child = parent(t, '{}', FLOOD)
  child.stderr.destroy()
  t.strictSame(await once(child, 'exit'), [0, null])
})

t.test('a child in an endless loop is killed, though it goes on printing', async (t) => {
  const { client } = await open(t, { restart: true, stuckMs: 1000 })
  await client.ready()
  const { pid } = client
  await t.rejects(client.call('spin'), /answered nothing for 1000 ms/)
  t.equal(client.pid, undefined)
  t.not(await client.result('pid'), pid)
})

t.test('a child that works through many short calls is not stuck', async (t) => {
  const { client } = await open(t, { stuckMs: 1500 })
  await client.ready()
  await t.resolves(Promise.all(Array.from({ length: 40 }, () => client.result('work'))))
})

t.test('a result that came while the caller was blocked is no time-out', async (t) => {
  const { client } = await open(t)
  await client.ready()
  const call = client.call('pid', {}, { timeoutMs: 1000 })
  await new Promise(setImmediate)
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3100)
  t.equal((await call).status, 'success')
})

t.test('an onState that throws is reported, and the program goes on', async (t) => {
  const work = "await client.call('die').catch(() => {}); await client.result('pid')"
  const ended = await outcome(parent(t, "{ restart: true, onState: () => JSON.parse('') }", work))
  t.match(ended, { status: 0, stderr: /onState has failed/ })
})

t.test('with restart, the next calls share one new child, and nothing is sent twice', async (t) => {
  const { client, log } = await open(t, { restart: true })
  const [first, events] = [await client.result('pid'), client.stream('watch')]
  await events.ready
  await t.rejects(client.call('die', {}, { idempotencyKey: 'once' }), DIED)
  await t.rejects(events.next(), DIED)
  const stop = new AbortController()
  const cancelled = client.call('die', {}, { signal: stop.signal })
  stop.abort()
  const pids = new Set(await Promise.all([1, 2, 3].map(() => client.result('pid'))))
  t.strictSame([pids.size, pids.has(first), (await cancelled).reason], [1, false, 'cancelled'])
  await t.rejects(client.stream('watch', {}, { after: events.cursor }).next(), { envelope: { reason: 'gone' } })
  t.equal(log(), 'start die start')
})

t.test('the call after a process.exit goes to a new child, and that after a mere error does not', async (t) => {
  const { client } = await open(t, { restart: true })
  const first = await client.result('pid')
  t.equal((await client.call('throw')).reason, 'internal')
  t.equal(await client.result('pid'), first)
  t.equal((await client.call('exit')).reason, 'internal')
  t.not(await client.result('pid'), first)
})

t.test('a crash loop is named, and ends when its cause does', async (t) => {
  const { client, cwd } = await open(t, { restart: true })
  await t.rejects(client.call('die'), DIED)
  writeFileSync(join(cwd, 'broken'), '')
  for (const count of [2, 3]) {
    await t.rejects(client.call('pid'), { message: new RegExp(`${count} starts in a row[^]*no database`) })
  }
  rmSync(join(cwd, 'broken'))
  t.type(await client.result('pid'), 'number')
})

t.test('close stops a restart that is due', async (t) => {
  const { client, log } = await open(t, { restart: true })
  await t.rejects(client.call('die'), DIED)
  await Promise.all([t.rejects(client.call('pid'), /client is closed/), client.close()])
  await t.rejects(client.call('pid'), /client is closed/)
  t.equal(log(), 'start die')
})
