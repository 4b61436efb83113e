import type { Socket } from 'node:net'
import { log } from '../base/log.js'

/** Unread bytes at which a connection starts no more calls. */
export const CONGESTED_AT = 256 * 1024

const CHECKS = 4
const watched = new WeakSet<Socket>()

/** Changes whenever bytes leave. Only the handle knows how much of one large write is still to go. */
function progressOf(socket: Socket): string {
  const queued = (socket as { _handle?: { writeQueueSize?: number } })._handle?.writeQueueSize
  return `${socket.bytesWritten - socket.writableLength}/${queued}`
}

/** Drops the socket if what is waiting on it does not move for `timeoutMs`. Call it after a write. */
export function watchForStall(socket: Socket, timeoutMs: number): void {
  if (timeoutMs === 0 || socket.writableLength === 0 || watched.has(socket)) return
  watched.add(socket)
  let seen = progressOf(socket)
  let idleChecks = 0
  const timer = setInterval(() => {
    const progress = progressOf(socket)
    idleChecks = progress === seen ? idleChecks + 1 : 0
    seen = progress
    const isWaiting = socket.writableLength > 0 && !socket.destroyed
    if (isWaiting && idleChecks < CHECKS) return
    clearInterval(timer)
    watched.delete(socket)
    if (!isWaiting) return
    log('warn', 'a reader that had stalled was dropped', { stallTimeoutMs: timeoutMs })
    socket.destroy()
  }, timeoutMs / CHECKS).unref()
}
