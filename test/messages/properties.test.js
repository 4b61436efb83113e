import fc from 'fast-check'
import t from 'tap'
import { refusal } from '../../src/commands/outcome/output.js'
import { dispatcherOf } from '../../src/commands/registry.js'
import { arg, command, createRegistry } from '../../src/index.js'
import { Conversation } from '../../src/messages/conversation.js'
import { LineReader } from '../../src/messages/line-reader.js'

const PEER = { transport: 'stdio' }
const turn = () => new Promise(setImmediate)

t.test('any bytes, cut anywhere, give the replies that they give uncut', async (t) => {
  const echo = command({ name: 'e', args: { t: arg.string() }, run: (args) => args.t })
  const service = dispatcherOf(createRegistry({ commands: [echo] }))
  function repliesTo(chunks, limit) {
    const sent = []
    const channel = {
      congested: false,
      send: (text) => sent.push(text.replace(/"timestamp":"[^"]*"/, '')),
      setPaused() {},
    }
    const reader = new LineReader(new Conversation(service, PEER, channel), limit)
    for (const chunk of chunks) reader.push(chunk)
    reader.end()
    return sent
  }
  const request = fc
    .string({ unit: 'binary', maxLength: 8 })
    .map((text) => `${JSON.stringify({ id: 1, command: 'e', args: { t: text } })}\n`)
  const text = fc
    .array(fc.oneof(request, fc.constantFrom('\n', '\r\n', '\r', '\ufeff', '{', '\ud83d', '\u0a0a')))
    .map((parts) => parts.join(''))
  const encoded = fc.oneof(
    text.map((it) => Buffer.from(it)),
    text.map((it) => Buffer.from(`\ufeff${it}`, 'utf16le')),
    text.map((it) => Buffer.from(`\ufeff${it}`, 'utf16le').swap16()),
    fc.uint8Array({ maxLength: 5 }).map(Buffer.from),
  )
  let successes = 0
  const inputs = fc.array(encoded, { maxLength: 3 }).map(Buffer.concat)
  const property = fc.property(
    inputs,
    fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 1 }),
    fc.integer({ min: 30, max: 90 }),
    (bytes, sizes, limit) => {
      const chunks = []
      for (let at = 0; at < bytes.length; at += chunks.at(-1).length)
        chunks.push(bytes.subarray(at, at + sizes[chunks.length % sizes.length]))
      const whole = repliesTo([bytes], limit)
      successes += whole.filter((reply) => reply.includes('"success"')).length
      return JSON.stringify(repliesTo(chunks, limit)) === JSON.stringify(whole)
    },
  )
  fc.assert(property, { seed: 5, numRuns: 2000 })
  t.ok(successes > 500, `${successes} requests got through`)
})

t.test('a line end does not count towards the limit, wherever the input is cut', async (t) => {
  const bytes = Buffer.from('{12}\r\n{34}\n{567}\r\n{890}\n')
  for (let cut = 0; cut < bytes.length; cut++) {
    const seen = []
    const sink = { receive: (text) => seen.push(text.trim()), accept: ({ why }) => seen.push(why.reason) }
    const reader = new LineReader(sink, 4)
    reader.push(bytes.subarray(0, cut))
    reader.push(bytes.subarray(cut))
    t.strictSame(seen, ['{12}', '{34}', 'too-large', 'too-large'])
  }
})

t.test(
  'any interleaving of calls, cancels, time-outs and a slow reader gives one final envelope a request',
  async (t) => {
    const id = fc.option(fc.nat(4), { nil: undefined, freq: 3 })
    const call = fc.record({
      id,
      command: fc.constantFrom('now', 'later', 'later', 'absent'),
      stream: fc.boolean(),
      timeoutMs: fc.constantFrom(undefined, undefined, 1),
    })
    const step = fc.oneof(
      { weight: 5, arbitrary: fc.record({ call }) },
      fc.record({ cancel: fc.nat(4) }),
      fc.record({ settle: fc.nat(), fails: fc.boolean() }),
      fc.record({ congested: fc.boolean() }),
      fc.constantFrom({ garbage: true }, { tick: true }),
    )
    process.env.CMDWIRE_LOG = 'silent'
    const reasons = new Set()
    const property = fc.asyncProperty(
      fc.array(step, { maxLength: 40, size: 'max' }),
      fc.boolean(),
      async (steps, shutsDown) => {
        const waiting = []
        const args = { n: arg.integer() }
        const later = async ({ n }, { emit }) => {
          await emit('working')
          await new Promise((resolve, reject) => waiting.push({ resolve, reject }))
          return n
        }
        const commands = [
          command({ name: 'now', args, run: ({ n }) => n }),
          command({ name: 'later', args, run: later }),
        ]
        const service = dispatcherOf(
          createRegistry({ commands, limits: { maxCallsPerConnection: 2, maxQueuedCalls: 3 } }),
        )
        const sent = []
        const channel = {
          congested: false,
          send: (text) => sent.push(JSON.parse(text)),
          setPaused: (paused) => Object.assign(channel, { paused }),
        }
        const conversation = new Conversation(service, PEER, channel)
        const asked = []
        for (const { call, cancel, settle, fails, congested, garbage } of steps) {
          if (call) conversation.receive(JSON.stringify({ ...call, args: { n: asked.push(call.id) - 1 } }))
          else if (garbage) conversation.receive(`?${asked.push(undefined)}`)
          else if (cancel !== undefined) conversation.receive(JSON.stringify({ cancel }))
          else if (settle !== undefined)
            waiting.splice(settle % (waiting.length || 1), 1)[0]?.[fails ? 'reject' : 'resolve']()
          else if (congested === undefined) await new Promise((resolve) => setTimeout(resolve, 1))
          else if (!Object.assign(channel, { congested }).congested) conversation.drained()
          await null
        }
        if (shutsDown) conversation.stopAll(refusal('unavailable', 'Going.'))
        channel.congested = false
        conversation.drained()
        let idle = false
        conversation.idle().then(() => {
          idle = true
        })
        while (!idle || waiting.length > 0) {
          waiting.shift()?.resolve()
          await turn()
        }
        const finals = sent.filter(({ interim }) => !interim)
        for (const { reason } of finals) reasons.add(reason)
        const unnamed = asked.flatMap((each, n) => (each === undefined ? [n] : []))
        const inOrder = finals
          .filter((reply) => reply.id === undefined)
          .every((reply, index) => reply.code !== 0 || reply.message === unnamed[index])
        const ownAnswers = finals.every((reply) => reply.code !== 0 || asked[reply.message] === reply.id)
        return (
          String(finals.map((reply) => reply.id).sort()) === String(asked.sort()) &&
          inOrder &&
          ownAnswers &&
          !channel.paused
        )
      },
    )
    await fc.assert(property, { seed: 6, numRuns: 400 })
    t.equal(reasons.size, 8, `every way to end was met: ${[...reasons]}`)
  },
)
