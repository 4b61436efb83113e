// A conversation with no I/O around it, for tests that must decide exactly when its reader is behind.
import { dispatcherOf } from '../../src/commands/registry.js'
import { createRegistry } from '../../src/index.js'
import { Conversation } from '../../src/messages/conversation.js'

export const turn = () => new Promise(setImmediate)

export function converse(options, clock = undefined) {
  const registry = createRegistry(options)
  const peer = {
    registry,
    texts: [],
    sent: [],
    congested: false,
    paused: false,
    send(text) {
      peer.texts.push(text)
      peer.sent.push(JSON.parse(text))
    },
    setPaused(paused) {
      peer.paused = paused
    },
    write(...messages) {
      for (const message of messages) peer.conversation.receive(JSON.stringify(message))
    },
    catchUp() {
      peer.congested = false
      peer.conversation.drained()
    },
    async replies(...messages) {
      peer.write(...messages)
      await peer.conversation.idle()
      return peer.sent.splice(0)
    },
  }
  peer.conversation = new Conversation(dispatcherOf(registry), { transport: 'stdio' }, peer, { clock })
  return peer
}

export function busy(ms) {
  for (const from = performance.now(); performance.now() - from < ms; );
}
