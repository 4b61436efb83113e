import fc from 'fast-check'
import t from 'tap'
import { liftBytes, placeBytes } from '../../src/base/bytes.js'
import { DEFAULT_LIMITS } from '../../src/base/limits.js'
import { headerOf } from '../../src/flow/binary-framing.js'
import { arg, command } from '../../src/index.js'
import { MessageReader } from '../../src/messages/message-reader.js'
import { converse, turn } from '../support/conversation.js'

function withBinaryFraming(message) {
  const { rest, runs } = liftBytes(message)
  const line = Buffer.from(`${JSON.stringify(rest)}\n`)
  if (runs.length === 0) return line
  return Buffer.concat([Buffer.from(`${headerOf(runs)}\n`), line, ...runs.map(({ bytes }) => bytes), Buffer.from('\n')])
}

const hex = (message) =>
  JSON.stringify(message, function (key, value) {
    return this[key] instanceof Uint8Array ? `0x${Buffer.from(this[key]).toString('hex')}` : value
  })

function read(bytes, sizes = [bytes.length], maxRawBytes = 1000) {
  const heard = []
  const sink = {
    isBinary: true,
    receive(text, runs) {
      const message = runs && JSON.parse(text)
      heard.push(!runs ? text : placeBytes(message, runs) ? hex(message) : 'misplaced')
    },
    accept: ({ why }) => heard.push(why.reason),
  }
  const reader = new MessageReader(sink, { ...DEFAULT_LIMITS, maxRawBytes }, () => heard.push('lost'))
  for (let at = 0, count = 0; at < bytes.length; count++) {
    const size = sizes[count % sizes.length]
    reader.push(bytes.subarray(at, at + size))
    at += size
  }
  reader.end()
  return heard
}

// Bytes that look like lines, headers and marks are the ones that a reader could mistake.
const awkwardBytes = fc
  .array(fc.constantFrom('\n', '\r\n', '@[[1,"a"]]\n', '{"id":1}\n', '\xff\xfe', '\0', 'x'), { maxLength: 5 })
  .map((parts) => new Uint8Array(Buffer.from(parts.join(''), 'latin1')))
const messages = fc.array(
  fc.record({
    args: fc.array(fc.oneof(awkwardBytes, fc.string({ unit: 'grapheme', maxLength: 3 })), { maxLength: 3 }),
  }),
  { minLength: 1, maxLength: 5 },
)
const cuts = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 })

t.test('binary framing gives back its messages, however it is cut', async (t) => {
  const property = fc.property(messages, cuts, fc.integer({ min: 0, max: 60 }), (sent, sizes, limit) => {
    const rawBytes = (message) => liftBytes(message).runs.reduce((sum, { bytes }) => sum + bytes.length, 0)
    const expected = sent.map((message) => (rawBytes(message) > limit ? 'too-large' : hex(message)))
    return read(Buffer.concat(sent.map(withBinaryFraming)), sizes, limit).join() === expected.join()
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 11, numRuns: 1500 }))
})

t.test('input that ends inside raw bytes never passes for a message', async (t) => {
  const property = fc.property(awkwardBytes, fc.nat(), cuts, (bytes, at, sizes) => {
    const whole = withBinaryFraming({ args: [bytes] })
    return read(whole.subarray(0, 1 + (at % (whole.length - 1))), sizes).join() === 'malformed-request,lost'
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 12, numRuns: 500 }))
})

t.test('a length that lies ends the reading, so that bytes are not taken for requests', async (t) => {
  for (const length of [2, 6]) {
    const input = `@[[${length},"args",0]]\n{"args":[null]}\nabcd\n{"id":2}\n`
    t.same(read(Buffer.from(input)), ['malformed-request', 'lost'])
  }
  for (const header of ['@[[-1,"a"]]', '@[[1.5,"a"]]', '@[[1]]', '@[]', '@{', '@[["1","a"]]']) {
    t.same(read(Buffer.from(`${header}\n{}\nx\n{"id":2}\n`)), ['malformed-request', 'lost'], header)
  }
})

const id = fc.integer({ min: 0, max: 2 })
const step = fc.oneof(
  { weight: 5, arbitrary: fc.record({ kind: fc.constant('feed'), id, count: fc.nat(3) }) },
  { weight: 3, arbitrary: fc.record({ kind: fc.constant('more'), id, count: fc.nat(2) }) },
  { weight: 5, arbitrary: fc.record({ kind: fc.constantFrom('turn', 'turn', 'congest', 'catch up') }) },
  { weight: 1, arbitrary: fc.record({ kind: fc.constantFrom('end', 'end', 'cancel'), id }) },
)

t.test(
  'any interleaving of credit, feed, cancel and close keeps items whole, in order and within credit',
  async (t) => {
    const outcomes = { success: 0, cancelled: 0 }
    async function play(steps, firstCredit, maxCallsPerConnection, ending) {
      let unfinished = 0
      const echo = command({
        name: 'echo',
        args: { numbers: arg.stream(arg.integer()) },
        yields: arg.integer(),
        async *run({ numbers }) {
          unfinished++
          try {
            yield* numbers
          } finally {
            unfinished--
          }
        },
      })
      const peer = converse({ commands: [echo], limits: { maxCallsPerConnection } })
      const calls = [0, 1, 2].map((id) => ({ id, fed: 0, credit: firstCredit, ended: false, cancelled: false }))
      const withItems = (id) => peer.sent.filter((each) => each.id === id && each.items?.length > 0)
      for (const { id } of calls) peer.write({ id, command: 'echo', open: true, stream: true, credit: firstCredit })

      async function take({ kind, id, count }) {
        const call = calls[id]
        if (kind === 'feed' && !call.ended)
          peer.write({ feed: id, items: Array.from({ length: count }, () => call.fed++) })
        else if (kind === 'more') {
          call.credit += count
          peer.write({ more: id, credit: count })
        } else if (kind === 'end' && !call.ended) {
          call.ended = true
          peer.write({ feed: id, end: true })
        } else if (kind === 'cancel') {
          call.cancelled = true
          peer.write({ cancel: id })
        } else if (kind === 'congest') peer.congested = true
        else if (kind === 'catch up') peer.catchUp()
        else await turn()
        for (const { id, credit } of calls) if (withItems(id).length > credit) throw new Error('credit is overdrawn')
      }
      for (const each of steps) await take(each)
      if (ending === 'close') peer.conversation.close()
      else if (ending === 'input ends') peer.conversation.inputEnded()
      else for (const { id } of calls) for (const kind of ['end', 'more']) await take({ kind, id, count: 100 })
      peer.catchUp()
      await peer.conversation.idle()
      await turn()

      if (unfinished > 0) throw new Error('a finally did not run')
      for (const { id, fed, ended, cancelled } of calls) {
        const own = peer.sent.filter((each) => each.id === id)
        const finals = own.filter(({ interim }) => !interim)
        const items = own.flatMap(({ items = [] }) => items)
        if (items.some((item, index) => item !== index)) throw new Error('items are lost, doubled or out of order')
        if (ending === 'close' && finals.length === 0) continue
        if (finals.length !== 1 || own.at(-1) !== finals[0]) throw new Error('a call must end with one final envelope')
        const outcome = finals[0].reason ?? finals[0].status
        if (outcome === 'success' && !(ended && items.length === fed)) throw new Error('a part passed for the whole')
        if (outcome !== 'success' && ending === 'finish' && !cancelled)
          throw new Error(`a sound call ended as ${outcome}`)
        outcomes[outcome]++
      }
    }
    const endings = fc.constantFrom('finish', 'close', 'input ends')
    const steps = fc.array(step, { maxLength: 40, size: 'max' })
    await fc.assert(fc.asyncProperty(steps, fc.nat(2), fc.integer({ min: 1, max: 3 }), endings, play), {
      seed: 13,
      numRuns: 400,
    })
    t.same(Object.keys(outcomes), ['success', 'cancelled'])
    t.ok(outcomes.success > 200 && outcomes.cancelled > 200, JSON.stringify(outcomes))
  },
)
