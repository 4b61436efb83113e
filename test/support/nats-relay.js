import { connect, createServer } from 'node:net'
import { once, within } from './deadline.js'

/** Calls `onFrame(line, bytes)` for each whole operation of the NATS protocol. */
function readFrames(socket, onFrame) {
  let held = Buffer.alloc(0)
  socket.on('data', (chunk) => {
    held = Buffer.concat([held, chunk])
    for (let end = held.indexOf('\r\n'); end >= 0; end = held.indexOf('\r\n')) {
      const words = held.toString('latin1', 0, end).split(' ')
      const length = end + 2 + (/^H?(PUB|MSG)$/.test(words[0]) ? Number(words.at(-1)) + 2 : 0)
      if (held.length < length) return
      onFrame(words, held.subarray(0, length))
      held = held.subarray(length)
    }
  })
}

/** A loopback relay to a broker, which loses what it is told to. Patterns are matched against a whole request. */
export async function startRelay(t, broker) {
  const rules = []
  const lostReplies = new Map()
  let deafTo
  const sockets = new Set()
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port: broker.port, host: '127.0.0.1', noDelay: true })
    for (const [one, other] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(one)
      one.on('error', () => {}).on('close', () => other.destroy())
    }
    readFrames(client, ([, , reply], bytes) => {
      const index = rules.findIndex(({ pattern }) => pattern.test(bytes.toString()))
      const [rule] = index < 0 ? [] : rules.splice(index, 1)
      if (rule?.holds) return rule.resolve(() => upstream.write(bytes))
      if (rule) lostReplies.set(reply, rule.resolve)
      upstream.write(bytes)
    })
    readFrames(upstream, ([, subject], bytes) => {
      if (lostReplies.has(subject)) lostReplies.get(subject)()
      else if (deafTo?.test(subject)) return
      else client.write(bytes)
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => {
    server.close()
    for (const socket of sockets) socket.destroy()
  })
  const intercept = (rule) =>
    within(`a NATS request like ${rule.pattern}`, new Promise((resolve) => rules.push({ ...rule, resolve })))
  return {
    url: `nats://127.0.0.1:${server.address().port}`,
    /** Loses the reply to the next such request, and resolves then. */
    loseReply: (pattern) => intercept({ pattern }),
    /** Loses all that the broker delivers on such subjects. */
    loseAll(pattern) {
      deafTo = pattern
    },
    /** Holds the next such request back, and resolves to a function that delivers it. */
    hold: (pattern) => intercept({ pattern, holds: true }),
  }
}
