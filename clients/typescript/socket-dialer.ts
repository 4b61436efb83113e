import { connect } from 'node:net'
import type { Writable } from 'node:stream'
import { socketFailure, socketPathOf } from '../../src/base/socket-address.js'
import type { Dialer } from './connection-link.js'
import type { Wire } from './exchange.js'

export function wireOn(stream: () => Writable): Wire {
  // On Bun, the `writableLength` of a child's stdin is always 0.
  let unwritten = 0
  return {
    writeText: (json) => stream().write(`${json}\n`),
    unwrittenBytes: () => unwritten,
    writeBinary(pieces) {
      stream().cork()
      for (const piece of pieces) {
        const { length } = piece
        unwritten += length
        stream().write(piece, () => {
          unwritten -= length
        })
      }
      stream().uncork()
    },
  }
}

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
