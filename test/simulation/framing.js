// One seed's stream of messages with raw bytes, whole or damaged, for both readers of binary framing.
import assert from 'node:assert/strict'
import { StreamReader } from '../../clients/typescript/incoming.js'
import { DEFAULT_LIMITS } from '../../src/base/limits.js'
import { headerOf } from '../../src/flow/binary-framing.js'
import { MessageReader } from '../../src/messages/message-reader.js'
import { seeded } from './world.js'

/** Raw bytes are full of what looks like framing. */
const TRAPS = ['\n', '@', '\n@', '@[[1,"a"]]\n', '{"id":9}\n', '\r', '\0', 'é', 'x'.repeat(300)]

function messageOf(random, id) {
  const text = JSON.stringify({ id, mail: random.pick(['', 'a@b', '@', 'ü@ü']) })
  const bytes = () => Buffer.from(Array.from({ length: random.int(0, 12) }, () => random.pick(TRAPS)).join(''))
  const runs = Array.from({ length: random.pick([0, 0, 1, 3]) }, (_, at) => ({ path: ['ä', at], bytes: bytes() }))
  const line = Buffer.from(`${text}\n`)
  const framed = [Buffer.from(`${headerOf(runs)}\n`), line, ...runs.map((run) => run.bytes), Buffer.from('\n')]
  return { heard: heardOf(text, runs), bytes: runs.length > 0 ? Buffer.concat(framed) : line }
}

const heardOf = (text, runs = []) => [
  text,
  ...runs.map(({ path, bytes }) => [path, Buffer.from(bytes).toString('hex')]),
]

const READERS = {
  server(heard) {
    const receive = (text, runs) => heard.push(heardOf(text, runs))
    const sink = { isBinary: true, receive, accept: ({ why }) => heard.push(why.reason) }
    return new MessageReader(sink, { ...DEFAULT_LIMITS, maxRawBytes: 20_000 }, () => heard.push('lost'))
  },
  client: (heard) =>
    new StreamReader({ take: (text, runs) => heard.push(heardOf(text, runs)), lose: () => heard.push('lost') }),
}

function read(name, stream, nextLength) {
  const heard = []
  const reader = READERS[name](heard)
  for (let at = 0, length; at < stream.length; at += length) {
    length = nextLength()
    reader.push(stream.subarray(at, at + length))
  }
  reader.end()
  return heard
}

export function runFraming(seed) {
  const random = seeded(seed)
  const messages = Array.from({ length: random.int(1, 6) }, (_, id) => messageOf(random, id))
  const stream = Buffer.concat(messages.map(({ bytes }) => bytes))
  const at = random.int(0, stream.length - 1)
  const damage = Buffer.from(random.pick(['', '9', '99999999999', '\n', '\n@', '[', '-']))
  const rest = random.chance(0.2) ? [] : [stream.subarray(at + random.int(0, 3))]
  const damaged = Buffer.concat([stream.subarray(0, at), damage, ...rest])
  const most = random.pick([1, 7, 200])
  for (const name of Object.keys(READERS)) {
    const expected = messages.map(({ heard }) => heard)
    assert.deepEqual(
      read(name, stream, () => random.int(1, most)),
      expected,
      `the ${name} misreads a sound stream`,
    )
    const heard = read(name, damaged, () => random.int(1, most))
    assert.deepEqual(
      heard,
      read(name, damaged, () => damaged.length),
      `what the ${name} reads depends on the chunks`,
    )
    assert.ok(!heard.slice(0, -1).includes('lost'), `the ${name} reads on after it has lost its place`)
    let end = 0
    const intact = messages.filter(({ bytes }) => {
      end += bytes.length
      return end <= at
    }).length
    assert.deepEqual(heard.slice(0, intact), expected.slice(0, intact), `the ${name} loses what came before the damage`)
  }
}
