// What a command gives passes through its declared type, on every way out.
import { arg, command, createRegistry } from 'cmdwire'
import t from 'tap'
import { z } from 'zod'
import registry from './fixtures/results-app.js'
import { overStdio } from './support/peers.js'
import { fixture } from './support/processes.js'
import { all, waysTo } from './support/ways.js'

process.env.CMDWIRE_LOG = 'silent'
const app = fixture('results-app.js')
const { test } = await waysTo(t, app, registry)
const ROW = { id: 1 }
const plain = (value) => JSON.parse(JSON.stringify(value, (_, held) => (typeof held === 'bigint' ? `${held}` : held)))

test('keys that are not declared are dropped', async (t, { call, stream }) => {
  for (const type of ['zod', 'built']) {
    for (const way of ['result', 'warning', 'replaced']) t.same((await call(`${type} ${way}`)).message, ROW)
    t.same((await call(`${type} items`)).message, [ROW, ROW])
    t.same(await all(stream(`${type} items`)), [ROW, ROW])
    t.same((await call(`${type} error`)).data, ROW)
    t.same((await call(`${type} question`)).question.message, ROW)
  }
})

test('a value that does not fit is an internal error, and is not shown', async (t, { call }) => {
  for (const type of ['zod', 'built']) {
    for (const way of ['result', 'warning', 'replaced', 'items', 'error']) {
      const envelope = await call(`${type} ${way}`, { wrong: true })
      t.same([envelope.reason, JSON.stringify(envelope).includes('hidden')], ['internal', false], `${type} ${way}`)
    }
  }
})

test("a schema's dates, bigints and nothing travel", async (t, { call, stream }) => {
  const { message } = await call('later', { moment: { at: [new Date(0)], count: 10n ** 20n } })
  t.same(plain(message), { at: ['1970-01-01T00:00:00.001Z'], count: '100000000000000000001' })
  for (const name of ['nothing', 'maybe']) t.has(await call(name), { status: 'success', message: null })
  const events = stream('moments')
  const first = events.next()
  await events.ready
  await call('mark')
  t.same((await first).value, ['at', 'count', 'Date', 'bigint'])
  await events.return()
})

t.test('a caller who resumes inside a snapshot gets all of it, and one who is past it gets none', async (t) => {
  const peer = overStdio(t, { app })
  let id = 0
  /** The envelopes of a subscription, up to the one with an event that is published once it has begun. */
  async function follow(command, after) {
    const [own, title, envelopes] = [++id, `event ${id}`, []]
    peer.send({ id: own, command, stream: true, after })
    while (!envelopes.at(-1)?.items.includes(title)) {
      const envelope = await peer.next()
      if (envelope.id === own && envelopes.push(envelope) === 1) peer.send({ command: 'add', args: { title } })
    }
    peer.send({ cancel: own })
    return envelopes
  }
  const snapshotIn = (envelopes) => envelopes.flatMap(({ items }) => items).filter((item) => item.length === 1)
  for (const command of ['snapshot given', 'snapshot by hand', 'thread snapshot given', 'thread snapshot by hand']) {
    const first = await follow(command)
    t.same(snapshotIn(first), ['a', 'b', 'c'], command)
    for (const [index, { cursor }] of first.entries()) {
      const had = snapshotIn(first.slice(0, index + 1))
      const again = snapshotIn(await follow(command, cursor))
      if (had.length < 3) t.same(again, ['a', 'b', 'c'], `after ${had.length} items`)
      if (index === first.length - 1) t.same(again, [], 'after an event')
    }
  }
})

t.test('the log names the place of a misfit and of an undeclared key, and never the value', async (t) => {
  process.env.CMDWIRE_LOG = 'warn'
  t.teardown(() => Object.assign(process.env, { CMDWIRE_LOG: 'silent' }))
  const writes = t.capture(process.stderr, 'write', () => true)
  const logged = () => writes().map(({ args }) => String(args[0]))
  for (const result of [z.array(z.object({ id: z.int() })), arg.list(arg.object({ id: arg.integer() }))]) {
    const giving = (rows, checkResults) =>
      createRegistry({ checkResults, commands: [command({ name: 'a', result, run: () => rows })] })
    await giving([ROW, { id: 'hidden' }], true).execute('a')
    const [failure] = logged()
    t.same([/result\[1\]\.id does not fit/.test(failure), failure.includes('hidden')], [true, false])
    const rows = [{ id: 1, hash: 'hidden' }]
    const unchecked = giving(rows, false)
    for (const _ of [1, 2]) t.same((await unchecked.execute('a')).message, rows)
    const warnings = logged()
    t.same([warnings.length, /result\[0\]\.hash/.test(warnings[0]), warnings[0].includes('hidden')], [1, true, false])
  }
})
