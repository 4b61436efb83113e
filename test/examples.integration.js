import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync, inflateSync } from 'node:zlib'
import t from 'tap'
import { overStdio } from './support/peers.js'
import { ROOT, scratch } from './support/processes.js'

const example = (t, name) => overStdio(t, { app: join(ROOT, 'examples', name) }).call

t.test('the demo checks scores and users', async (t) => {
  const { call } = overStdio(t, { app: 'demo' })
  t.equal((await call('getscore', { score: 100 })).message, 100)
  t.equal((await call('getscore', { score: 101 })).message, 'Argument "score": 101 is not from 0 to 100.')
  t.strictSame((await call('adduser', { name: 'Ada', age: '36', role: 'root' })).message, {
    name: 'Ada',
    age: 36,
    role: 'admin',
    tags: [],
    newsletter: false,
  })
})

t.test('the demo keeps files inside its scratch folder', async (t) => {
  const folder = scratch(t, {}, { bare: true })
  const { call } = overStdio(t, { app: 'demo', env: { CMDWIRE_DEMO_DIR: join(folder, 'inside') } })
  const name = 'a.txt'
  t.equal((await call('file read', { name })).code, 4)
  await call('file create', { name })
  t.equal((await call('file create', { name })).code, 5)
  t.equal((await call('file read', { name })).status, 'warning')
  t.match((await call('file write', { name })).issues, [{ argument: 'text', problem: 'missing' }])
  await call('file write', { name, text: 'é' })
  await call('file append', { name, text: '!' })
  t.equal((await call('file read', { name })).message, 'é!')
  t.match((await call('file info', { name })).message, { name, bytes: 3, modified: /Z$/ })
  for (const outside of ['../b', '..', join(folder, 'b'), '..\\b', 'C:b', 'NUL', '']) {
    t.equal((await call('file write', { name: outside, text: '' })).reason, 'invalid-arguments', outside)
  }
  t.strictSame(readdirSync(folder, { recursive: true }), ['inside', join('inside', name)])
})

t.test("the demo's long job reports progress and can be cancelled", async (t) => {
  const { call, send, next } = overStdio(t, { app: 'demo' })
  t.same((await call('longjob', { steps: 2, stepMs: 0 })).message, { steps: 2 })
  let reply = await call('longjob', { steps: 10_000, stepMs: 1 }, { id: 1, stream: true })
  t.same(reply.progress, { done: 1, total: 10_000 })
  send({ cancel: 1 })
  while (reply.interim) reply = await next()
  t.equal(reply.reason, 'cancelled')
})

t.test('the demo streams rows, draws, compresses, chats and asks', async (t) => {
  const { call, send, next } = overStdio(t, { app: 'demo', env: { CMDWIRE_DEMO_DIR: scratch(t, {}, { bare: true }) } })
  t.strictSame((await call('rows', { count: 3 })).message.at(-1), { id: 2, square: 4 })
  t.equal((await call('sum', { numbers: [1, 2.5] })).message, 3.5)

  const picture = Buffer.from((await call('identicon', { file: btoa('a'), size: 10 })).message, 'base64')
  t.equal(picture.toString('latin1', 1, 4), 'PNG')
  t.equal(inflateSync(picture.subarray(41, -16)).length, 10 * (1 + 10 * 3))
  const { message: chunks } = await call('gzip', { file: [btoa('one '), btoa('two')] })
  t.equal(String(gunzipSync(Buffer.concat(chunks.map((chunk) => Buffer.from(chunk, 'base64'))))), 'one two')

  await call('file write', { name: 'a', text: 'abc' })
  t.match(await call('file delete', { name: 'a' }), { reason: 'unanswered', question: { message: 'a holds 3 bytes.' } })
  t.equal((await call('file delete', { name: 'a' }, { answers: { confirm: false } })).message, 'Kept a')
  t.equal((await call('file delete', { name: 'a' }, { answers: { confirm: true } })).message, 'Deleted a')
  t.equal((await call('file read', { name: 'a' })).code, 4)

  await call('chat watch', {}, { id: 'watch', stream: true })
  send({ command: 'chat say', args: { text: 'elsewhere', room: 'attic' } })
  send({ command: 'chat say', args: { text: 'here' } })
  const replies = [await next(), await next(), await next()]
  t.match(replies.find(({ id }) => id === 'watch').items, [{ room: 'lobby', text: 'here' }])
})

t.test('rules prepare a tracker, and record its row limit', async (t) => {
  const call = example(t, 'activity-tracker.ts')
  for (const round of [1, 2])
    t.strictSame((await call('backup')).message, ['Prepared for backup', 'Backup started'], `call ${round}`)
  t.equal((await call('backup', { tracker: '1' })).issues[0].problem, 'unknown')
  t.equal((await call('report', { maxRows: '30' })).message[0], 'Row limit given: 30')
  t.equal((await call('report')).message[0], 'Row limit defaulted: 50')
})

t.test('each call becomes an OpenTelemetry span, the parent of those that it starts', async (t) => {
  const { call, stderr } = overStdio(t, { app: join(ROOT, 'examples/opentelemetry.ts') })
  await call('double', { value: 2 }, { traceparent: `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01` })
  await call('double', { value: 'x' })
  await stderr.until(/invalid-arguments.*\n/)
  const [inner, outer, refused] = stderr.text.trim().split('\n').map(JSON.parse)
  t.match(outer, { name: 'double', status: { code: 0 }, attributes: { 'cmdwire.transport': 'stdio' } })
  t.strictSame([outer.parent, refused.parent], ['b'.repeat(16), undefined])
  t.match(inner, { name: 'multiply', parent: outer.id })
  t.match(refused, { name: 'double', status: { code: 2, message: 'invalid-arguments' } })
})

t.test('a custom type reads each argument by its own format', async (t) => {
  const call = example(t, 'licence-plate.ts')
  t.strictSame((await call('register', { car: 'ab123cd', trailer: 'XY-0042' })).message, {
    car: { letters: 'ABCD', digits: '123' },
    trailer: { letters: 'XY', digits: '0042' },
  })
  t.match((await call('register', { car: 'XY-0042' })).message, /expected llnnnll/)
})
