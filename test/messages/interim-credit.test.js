import t from 'tap'
import { arg, command } from '../../src/index.js'
import { converse, turn } from '../support/conversation.js'

process.env.CMDWIRE_LOG = 'silent'

const steps = command({
  name: 'steps',
  args: { count: arg.integer(), unawaited: arg.integer({ default: 0 }) },
  async run({ count, unawaited }, { progress }) {
    for (let left = unawaited; left > 0; left--) void progress(0, 0, 'x'.repeat(100))
    for (let done = 1; done <= count; done++) await progress(done)
  },
})
const request = (args, more) => ({ id: 1, command: 'steps', args, stream: true, interimCredit: 2, ...more })

async function settled(peer) {
  for (let left = 20; left > 0; left--) await turn()
  return peer.sent.splice(0).map(({ progress, reason, status }) => progress?.done ?? reason ?? status)
}

t.test('a command waits for credit, and takes no running slot meanwhile', async (t) => {
  const peer = converse({ commands: [steps], limits: { maxCallsPerConnection: 1 } })
  peer.write(request({ count: 4 }), { id: 2, command: 'steps', args: { count: 0 } })
  t.strictSame(await settled(peer), [1, 2, 'success'])
  peer.write({ more: 1, interimCredit: 1 }, { more: 1, credit: 9 })
  t.strictSame(await settled(peer), [3])
  peer.write({ more: 1, interimCredit: 2 })
  t.strictSame(await settled(peer), [4, 'success'])
})

t.test('a caller whose input has ended needs to grant no more', async (t) => {
  const peer = converse({ commands: [steps] })
  peer.write(request({ count: 4 }))
  t.strictSame(await settled(peer), [1, 2])
  peer.conversation.inputEnded()
  t.strictSame(await settled(peer), [3, 4, 'success'])
})

t.test('a message that the server drops takes no credit, which its caller could never grant again', async (t) => {
  const peer = converse({ commands: [steps], limits: { maxPendingBytes: 1000 } })
  const { send } = peer
  peer.send = (text) => {
    peer.congested = true
    send(text)
  }
  peer.write(request({ count: 2, unawaited: 100 }))
  peer.send = send
  peer.catchUp()
  const { length } = await settled(peer)
  t.ok(length < 10, `${length} have arrived`)
  peer.write({ more: 1, interimCredit: length })
  t.strictSame(await settled(peer), [2, 'success'])
})

t.test('credit that makes no sense is refused', async (t) => {
  const peer = converse({ commands: [steps] })
  for (const wrong of [{ interimCredit: -1 }, { interimCredit: '2' }, { stream: false }, { id: undefined }]) {
    t.match(await peer.replies(request({ count: 0 }, wrong)), [
      { reason: 'malformed-request', message: /interimCredit/ },
    ])
  }
  peer.write(request({ count: 9 }), { more: 1, interimCredit: 0.5 })
  t.equal((await settled(peer)).at(-1), 'malformed-request')
})
