import t from 'tap'
import { DEFAULT_LIMITS } from '../../src/base/limits.js'
import { Cursor } from '../../src/commands/streaming/cursor.js'
import { AsyncQueue, Notifier } from '../../src/flow/async-queue.js'
import { Batcher } from '../../src/flow/batcher.js'
import { ByteCollector } from '../../src/flow/binary-framing.js'
import { ownTurnOf } from '../../src/flow/clock.js'
import { CallWindow, FeedCredit, ItemCredit } from '../../src/flow/window.js'
import { MessageReader } from '../../src/messages/message-reader.js'
import { FakeClock } from '../simulation/world.js'

const isSettled = (promise) =>
  Promise.race([promise.then(() => true), new Promise((resolve) => setImmediate(resolve, false))])

t.test('streams that wait for a turn get one each, in order', async (t) => {
  const clock = new FakeClock()
  const woken = []
  for (const name of ['a', 'b', 'c']) ownTurnOf(clock).then(() => woken.push(name))
  for (const expected of ['a', 'ab', 'abc']) {
    for (const turn of clock.turns.splice(0)) turn()
    await new Promise(setImmediate)
    t.equal(woken.join(''), expected)
  }
  t.strictSame(clock.turns, [], 'and then the loop is left to rest')
})

t.test('many wait for one notifier, and each can leave early', async (t) => {
  const [shared, stays, leaves] = [new Notifier(), new Notifier(), new Notifier()]
  const woken = []
  stays.wait(shared).then(() => woken.push('stays'))
  const left = leaves.wait(shared)
  leaves.notify()
  await left
  t.strictSame(woken, [])
  leaves.wait().then(() => woken.push('has left'))
  shared.notify()
  await new Promise(setImmediate)
  t.strictSame(woken, ['stays'])
})

t.test('a full queue makes its writer wait, until the reader has made room', async (t) => {
  const queue = new AsyncQueue(10)
  t.equal(queue.push('a', 6), undefined)
  const room = queue.push('b', 6)
  t.equal(await isSettled(room), false)
  await queue.next()
  t.equal(await isSettled(room), true)
  queue.fail(new Error('after the items'))
  t.equal((await queue.next()).value, 'b')
  await t.rejects(queue.next(), /after the items/)
})

t.test('an item that a reader waits for is never held', async (t) => {
  const queue = new AsyncQueue(1)
  const next = queue.next()
  t.strictSame([queue.push('a', 99), queue.weight, (await next).value], [undefined, 0, 'a'])
})

t.test('feeds give their bytes back when they are used up, and when their call ends', async (t) => {
  const budget = { left: 100 }
  const credit = new FeedCredit(budget, 4)
  for (const bytes of [500, 60, 40]) credit.spend(bytes)
  t.strictSame([budget.left, credit.fits(1)], [0, false])
  credit.grant(2)
  t.strictSame([budget.left, credit.fits(60), credit.fits(61)], [60, true, false])
  credit.close()
  t.strictSame([budget.left, credit.fits(1)], [100, false])
})

t.test("a stream's credit starts at one, and grows to what fits in bytes", async (t) => {
  const credit = new ItemCredit({ envelopes: 16, bytes: 400, firstGrowthAt: 1 })
  const ahead = [credit.open()]
  for (let read = 0; read < 20; read++) {
    credit.arrived()
    ahead.push(ahead.at(-1) - 1 + credit.read(100))
  }
  t.strictSame([ahead[0], Math.min(...ahead), Math.max(...ahead)], [1, 1, 4])
})

t.test('memory follows the bytes that have come, not the length that was announced', async (t) => {
  const allocated = []
  const collector = new ByteCollector(80_000, (length) => new Uint8Array(allocated.push(length) && length))
  collector.add(new Uint8Array(9000).fill(1))
  t.strictSame(allocated, [])
  collector.add(new Uint8Array(71_000).fill(2))
  t.strictSame([allocated, [...collector.bytes().subarray(8999, 9001)]], [[80_000], [1, 2]])
})

t.test('a header with too many runs is refused, and names the limit', async (t) => {
  const read = (runs) => {
    const heard = []
    const sink = { isBinary: true, receive: () => heard.push('message'), accept: ({ why }) => heard.push(why.message) }
    const reader = new MessageReader(sink, { ...DEFAULT_LIMITS, maxRawRuns: 3 }, () => heard.push('lost'))
    reader.push(Buffer.from(`@${JSON.stringify(Array(runs).fill([0, 'a']))}\n{}\n\n`))
    return heard
  }
  t.strictSame(read(3), ['message'])
  t.match(read(4), [/the maxRawRuns limit/, 'lost'])
})

t.test('requests that keep their order do not overtake, though they would fit', async (t) => {
  const admitted = []
  const size = { calls: 9, bytes: 10 }
  const window = new CallWindow({ unary: size, streaming: size }, ({ name }) => admitted.push(name))
  const entries = [11, 5, 0].map((charge, name) => ({ name, kind: 'unary', charge, isInOrder: true }))
  for (const entry of entries) window.add(entry)
  t.strictSame(admitted, [0])
  window.release(entries[0])
  t.strictSame(admitted, [0, 1, 2])
})

t.test('a source that never waits is told when its turn is over', async (t) => {
  const clock = new FakeClock()
  const batcher = new Batcher(clock, () => {})
  batcher.add('a', 1)
  clock.advance(10)
  t.equal(batcher.isTurnOver, false)
  clock.advance(1)
  t.equal(batcher.isTurnOver, true)
})

t.test('a cursor never moves back while the items that its caller has had are skipped', async (t) => {
  const cursor = new Cursor(2)
  cursor.begin('log.4')
  cursor.enter('log.5')
  const steps = [1, 2, 3].map(() => [cursor.text, cursor.countItem(false)].join(' '))
  t.strictSame([...steps, cursor.text], ['log.4~2 false', 'log.4~2 false', 'log.4~2 true', 'log.4~3'])
})

t.test(
  "a stream's cursor moves once it has long made one item of each event, and goes back if it makes more",
  async (t) => {
    const cursor = Object.assign(new Cursor(0), { reading: 'ahead' })
    cursor.begin('log.0')
    const texts = Array.from({ length: 200 }, (_, index) => {
      cursor.enter(`log.${index + 1}`)
      cursor.countItem(false)
      return cursor.text
    })
    cursor.countItem(false)
    t.strictSame([texts[9], texts[199], cursor.text], ['log.0~10', 'log.200', 'log.0~201'])
  },
)

t.test('a stream that has items of its own skips none when it resumes', async (t) => {
  for (const [hasSnapshot, hasReadAfter] of [
    [true, false],
    [false, true],
  ]) {
    const cursor = Object.assign(new Cursor(3), { reading: 'ahead' })
    cursor.begin('log.0')
    if (hasSnapshot) cursor.countItem(false)
    cursor.enter('log.1')
    t.strictSame([cursor.countItem(hasReadAfter), cursor.text], [true, 'log.0'])
  }
})
