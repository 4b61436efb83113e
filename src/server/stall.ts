import type { Duplex } from 'node:stream'
import { log } from '../base/log.js'

const SLICE_BYTES = 64 * 1024

type Done = (error?: Error | null) => void
type Pieces = { chunk: string | Buffer; encoding: BufferEncoding }[]
type Write = (pieces: Pieces, done: Done) => void

/** Puts `wrap` between a stream's buffer and what carries its bytes, where it sees each write begin and end. */
function wrapWrites(stream: Duplex, wrap: (write: Write) => Write): void {
  const [one, many] = [stream._write.bind(stream), stream._writev!.bind(stream)]
  const write = wrap((pieces, done) =>
    pieces.length === 1 ? one(pieces[0]!.chunk, pieces[0]!.encoding, done) : many(pieces, done),
  )
  stream._writev = write
  stream._write = (chunk, encoding, done) => write([{ chunk, encoding }], done)
}

/** The same bytes, as writes of at most `SLICE_BYTES`. */
function* slicesOf(pieces: Pieces): Generator<Pieces> {
  let slice: Pieces = []
  let room = SLICE_BYTES
  for (const { chunk, encoding } of pieces) {
    const bytes = typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk
    for (let at = 0; at < bytes.length; ) {
      const part = bytes.subarray(at, at + room)
      slice.push({ chunk: part, encoding: 'buffer' as BufferEncoding })
      at += part.length
      room -= part.length
      if (room > 0) continue
      yield slice
      slice = []
      room = SLICE_BYTES
    }
  }
  if (slice.length > 0) yield slice
}

/** Node tells only when a whole write has left, so a slow reader of one large write would look like a stalled one. */
function inSlices(write: Write): Write {
  const writeSlices = async (pieces: Pieces): Promise<Error | undefined> => {
    for (const slice of slicesOf(pieces)) {
      const error = await new Promise<Error | null | undefined>((resolve) => write(slice, resolve))
      if (error) return error
    }
    return undefined
  }
  return (pieces, done) => {
    if (pieces.reduce((size, { chunk }) => size + chunk.length, 0) <= SLICE_BYTES) write(pieces, done)
    else writeSlices(pieces).then(done, done)
  }
}

function withDeadline(write: Write, timeoutMs: number, onLate: () => void): Write {
  return (pieces, done) => {
    let hasLeft = false
    let timer: NodeJS.Timeout | undefined
    write(pieces, (error) => {
      hasLeft = true
      clearTimeout(timer)
      done(error)
    })
    if (hasLeft) return
    // Waiting for the next poll lets the write end first, where a busy command has held up the event loop.
    timer = setTimeout(() => setImmediate(() => hasLeft || onLate()), timeoutMs).unref()
  }
}

/**
 * From now on, drops a socket or an HTTP/2 stream whose reader takes nothing for `timeoutMs` while bytes wait.
 * Writes for which `isOurs` says no are left alone.
 */
export function watchForStall(stream: Duplex, timeoutMs: number, isOurs: () => boolean = () => true): void {
  if (timeoutMs === 0) return
  const drop = (): void => {
    if (stream.destroyed) return
    log('warn', 'a reader that had stalled was dropped', { stallTimeoutMs: timeoutMs })
    stream.destroy()
  }
  wrapWrites(stream, (write) => {
    const timed = withDeadline(write, timeoutMs, drop)
    // An HTTP/2 stream that is ending takes any write for its last, so it cannot be given slices.
    const watched = 'session' in stream ? timed : inSlices(timed)
    return (pieces, done) => (isOurs() ? watched : write)(pieces, done)
  })
}
