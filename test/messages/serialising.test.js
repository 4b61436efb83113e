import fc from 'fast-check'
import t from 'tap'
import { jsonText, toWire } from '../../src/base/wire-value.js'
import { command } from '../../src/index.js'
import { encode } from '../../src/messages/codec.js'
import { converse, turn } from '../support/conversation.js'

process.env.CMDWIRE_LOG = 'silent'
const hidden = (object, toJSON) => Object.defineProperty(object, 'toJSON', { value: toJSON })
const iterable = (items) => ({ [Symbol.iterator]: () => items[Symbol.iterator]() })

const text = fc.string({
  unit: fc.constantFrom('a', 'ud83d', '"', '\\', '\n', '\0', 'é', '\u2028', '😀', '\ud83d', '\ude00'),
  maxLength: 3,
})
const key = fc.oneof(fc.constantFrom('a', 'b', '0', '', '__proto__'), text)
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      text,
      fc.double(),
      fc.boolean(),
      fc.bigInt(),
      fc.date(),
      fc.uint8Array(),
      fc.constantFrom(null, undefined),
    ),
    fc.array(tie('value'), { maxLength: 3 }),
    fc.dictionary(key, tie('value'), { maxKeys: 3 }),
    tie('value').map((inner) => hidden({ concealed: 1 }, () => inner)),
    tie('value').map((inner) => hidden([1], () => inner)),
    tie('value').map((inner) => iterable([inner])),
    tie('value').map((inner) => new Map([[1, new Set([inner])]])),
  ),
}))

/** The JSON text of the message on each way that it can be written. */
async function writings(result) {
  const peer = converse({
    commands: [
      command({ name: 'now', run: () => result }),
      command({ name: 'later', run: async () => result }),
      command({ name: 'emit', run: (_, { emit }) => emit(result) }),
    ],
  })
  const keyed = { command: 'now', idempotencyKey: 'k' }
  await peer.replies({ command: 'now' }, keyed, keyed, { command: 'later' })
  await peer.registry.execute('now', {}, { idempotencyKey: 'in process' })
  await peer.replies({ command: 'now', idempotencyKey: 'in process' })
  peer.write({ command: 'later' })
  peer.congested = true
  await turn()
  peer.catchUp()
  await peer.replies({ command: 'emit', stream: true })
  const messageIn = (line) => (line.includes('"internal"') ? 'internal' : /"message":(.*),"timestamp"/s.exec(line)[1])
  return peer.texts.slice(0, 7).map(messageIn)
}

t.test('a message is the same text at once, held, replayed and as an interim message', async (t) => {
  let failures = 0
  const property = fc.asyncProperty(value, async (result) => {
    const [first, ...others] = await writings(result)
    if (first === 'internal') failures++
    return others.length === 6 && others.every((other) => other === first) && !first.includes('concealed')
  })
  await fc.assert(property, { seed: 11, numRuns: 500 })
  t.ok(failures > 0 && failures < 250, `${failures} could not be written`)
})

t.test('plain data is written as JSON.stringify writes it, but for half characters', async (t) => {
  const whole = fc.property(fc.jsonValue(), (data) => jsonText(toWire(data)) === JSON.stringify(data))
  const halves = fc.property(
    text,
    (it) => jsonText({ [it]: it }) === JSON.stringify({ [it.toWellFormed()]: it.toWellFormed() }),
  )
  t.doesNotThrow(() => fc.assert(whole, { seed: 12, numRuns: 1000 }))
  t.doesNotThrow(() => fc.assert(halves, { seed: 13, numRuns: 1000 }))
})

t.test('each kind of value has its one form', async (t) => {
  const twice = [1]
  const cases = [
    [hidden({ name: 'a', hash: 'h' }, () => ({ name: 'a' })), '{"name":"a"}'],
    [iterable([1]), '[1]'],
    ['ab😀'.slice(0, 3), '"ab\ufffd"'],
    [{ a: twice, b: twice, c: undefined, d() {} }, '{"a":[1],"b":[1]}'],
    [JSON.parse('{"__proto__":{"a":1}}'), '{"__proto__":{"a":1}}'],
    [new RangeError('far'), '{"name":"RangeError","message":"far"}'],
    [{ '\ud83d': 1, '\ude00': 2 }, 'internal'],
    [{ soon: Promise.resolve() }, 'internal'],
  ]
  for (const [result, expected] of cases) t.strictSame(await writings(result), Array(7).fill(expected))
})

t.test('the usual envelope, which is spelt out, is the text that any other would be', async (t) => {
  const envelope = fc.record(
    {
      status: fc.constantFrom('success', 'success', 'info'),
      code: fc.constantFrom(0, 0, 1),
      message: fc.oneof(fc.jsonValue(), text, fc.constant(undefined)),
      timestamp: fc.oneof(fc.constant('2026-01-04T18:49:11.000Z'), text),
      cursor: text,
    },
    { requiredKeys: ['status', 'code', 'message'] },
  )
  const property = fc.property(envelope, (each) => encode(each, 1) === jsonText({ id: 1, ...each }))
  t.doesNotThrow(() => fc.assert(property, { seed: 14, numRuns: 2000 }))
})

t.test('an id goes back as it came, even with half a character', async (t) => {
  t.equal((await converse({ commands: [] }).replies({ id: '\ud83d', command: 'x' }))[0].id, '\ud83d')
})
