import t from 'tap'
import { overStdio, overWebSocket, startServer } from '../support/peers.js'

const flags = ['--max-calls-per-connection', '3']
const { url } = await startServer(t, { flags })
const wait = (name, more) => ({ command: 'wait', args: { for: name }, ...more })
const release = (name, more) => ({ command: 'release', args: { name }, ...more })

const RULES = {
  async 'calls with ids are answered as they finish'(t, { send, next }) {
    send(wait('a', { id: 1 }))
    send({ id: '1', command: 'quiet' })
    t.equal((await next()).id, '1')
    send(release('a', { id: 2 }))
    t.match([await next(), await next()], [{ id: 2 }, { id: 1, message: 'a' }])
  },
  async 'requests without ids keep their order, and do not hold up those with one'(t, { send, next }) {
    send(wait('b'))
    send('not json')
    send({ command: 'echo', args: { text: 'third' } })
    send(release('b', { id: 1 }))
    const replies = [await next(), await next(), await next(), await next()]
    t.match(replies, [{ id: 1 }, { message: 'b' }, { reason: 'malformed-request' }, { message: 'third' }])
  },
  async 'an id in use is a conflict, and is free again afterwards'(t, { send, next, call }) {
    send(wait('c', { id: 7 }))
    t.match(await call('quiet', {}, { id: 7 }), { id: 7, reason: 'conflict' })
    send({ cancel: 7 })
    t.match(await next(), { id: 7, reason: 'cancelled' })
    t.match(await call('quiet', {}, { id: 7 }), { id: 7, status: 'success' })
  },
  async 'cancel and time-out abort the signal and answer once'(t, { send, next, call }) {
    // A call whose time is up before it begins never runs, so this leaves a busy machine room.
    await call('quiet')
    send(wait('d', { id: 1, timeoutMs: 1000 }))
    t.match(await next(), { id: 1, reason: 'timeout' })
    send({ cancel: 1 })
    send({ cancel: 'nobody' })
    t.equal((await call('wait', { for: 'd aborted' })).message, 'd aborted')
    await call('release', { name: 'd' })
    t.equal((await call('echo', { text: 'next' })).message, 'next')
  },
  async 'a waiting call can be cancelled or time out, and then never runs'(t, { send, next, call }) {
    for (const id of [1, 2, 3]) send(wait('e', { id }))
    send({ id: 4, command: 'count', args: { name: 'e' } })
    send({ cancel: 4 })
    t.match(await next(), { id: 4, reason: 'cancelled' })
    t.match(await call('count', { name: 'e' }, { id: 5, timeoutMs: 5 }), { id: 5, reason: 'timeout' })
    send({ id: 6, command: 'count', args: { name: 'e' } })
    send({ cancel: 1 })
    t.match([await next(), await next()], [{ id: 1 }, { id: 6, message: 1 }])
  },
  async 'interim messages are sent only on request'(t, { next, call }) {
    t.match(await call('steps', {}, { id: 'x', stream: true }), { id: 'x', interim: true, status: 'warning' })
    t.match(await next(), { id: 'x', interim: true, progress: { done: 1, total: 3 } })
    t.notOk((await next()).interim)
    t.equal((await call('steps')).message, 'finished')
  },
  async 'keys match in any case, and null ones are absent'(t, { send, next }) {
    send('{"ID":1,"Command":"echo","ARGS":{"text":"x"},"Stream":null,"timeout_ms":null,"Cancel":null}')
    t.match(await next(), { id: 1, message: 'x' })
  },
  async 'a wrong request names its fault, with its id where one can be read'(t, { send, next }) {
    const wrong = [
      ['{"id":1}', 1, /needs "command"/],
      ['{"id":1,"command":"quiet","arguments":{}}', 1, /no key "arguments"/],
      ['{"id":1,"command":"quiet","Command":"echo"}', 1, /"command" twice/],
      ['{"id":1,"command":"quiet","args":"x"}', 1, /"args" must be an object/],
      ['{"id":1,"command":"quiet","stream":1}', 1, /true or false/],
      ['{"id":1,"command":"quiet","timeoutMs":0}', 1, /positive/],
      ['{"id":1,"command":"quiet","cancel":2}', 1, /stands alone/],
      ['{"id":1.5,"command":"quiet"}', undefined, /safe integer/],
      ['{"id":9007199254740993,"command":"quiet"}', undefined, /safe integer/],
      ['{"args":{"id":3,"x":NaN},"id":"a"}', 'a', /no NaN/],
      ['{"command":"echo","args":{"id":3}', undefined, /brackets/],
      ['"{\\"command\\":\\"quiet\\"}"', undefined, /encoded twice/],
    ]
    for (const [text, id, message] of wrong) {
      send(text)
      const reply = await next()
      t.match(reply, { reason: 'malformed-request', message }, text)
      t.equal(reply.id, id)
    }
  },
}

for (const [title, rule] of Object.entries(RULES)) {
  t.test(`stdio: ${title}`, (t) => rule(t, overStdio(t, { flags })))
  t.test(`WebSocket: ${title}`, async (t) => rule(t, await overWebSocket(t, url)))
}
