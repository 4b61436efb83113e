import { connect } from 'node:net'
import type { Writable } from 'node:stream'
import { socketFailure, socketPathOf } from '../../src/base/socket-address.js'
import type { Dialer } from './connection-link.js'
import type { Wire } from './exchange.js'

export const wireOn = (stream: () => Writable): Wire => ({
  writeText: (json) => stream().write(`${json}\n`),
  unwrittenBytes: () => stream().writableLength,
  writeBinary(pieces) {
    stream().cork()
    for (const piece of pieces) stream().write(piece)
    stream().uncork()
  },
})

/** Opens a Unix socket or a named pipe. */
export function socketDialer(address: string): Dialer {
  const path = socketPathOf(address, (message) => new TypeError(message))
  return {
    name: `The connection to unix:${path}`,
    dial(events) {
      const socket = connect({ path })
        .on('connect', () => events.onOpen())
        .on('data', (chunk: Buffer) => events.onData(chunk))
        .on('end', () => events.onClose('the server closed it'))
        .on('error', (error) => events.onClose(socketFailure(error)))
      return { ...wireOn(() => socket), close: () => socket.destroy() }
    },
  }
}
