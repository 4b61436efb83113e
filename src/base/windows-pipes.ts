// On Windows, Node writes to a piped stdout or stderr synchronously, so a full pipe stops the whole process.
import type { Socket } from 'node:net'
import type { Writable } from 'node:stream'
import type { Worker } from 'node:worker_threads'
import { OTHER_RUNTIME } from './other-runtimes.js'

type Pipe = Socket & { _handle: { setBlocking(blocking: boolean): void } }
type Queued = Writable & { writableBuffer: { chunk: string | Uint8Array; encoding: BufferEncoding }[] }

/** What a pipe holds by Windows' default. */
const PIPE_BYTES = 4096
const MOST_HANDED_OVER = 256 * 1024
const EXIT_PAUSE_MS = 100
const LONGEST_EXIT_PAUSE_MS = 500

/** Whether this is a pipe on Windows that still has Node's synchronous `_write`. */
export const isBlockingPipe = (stream: Writable): boolean =>
  process.platform === 'win32' && !OTHER_RUNTIME && '_handle' in stream && Object.hasOwn(stream, '_write')

/** A copy with memory of its own, so that it can be moved to a thread. */
const bytesOf = (chunk: string | Uint8Array, encoding: BufferEncoding): Uint8Array<ArrayBuffer> =>
  new Uint8Array(typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk)

const queuedIn = (stream: Writable): Uint8Array<ArrayBuffer>[] =>
  (stream as Queued).writableBuffer.map(({ chunk, encoding }) => bytesOf(chunk, encoding))

const pause = (ms: number): unknown => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)

/** A listener of our own would miss what later listeners write. */
function afterExitListeners(finish: () => void): void {
  const emit = process.emit as (...args: unknown[]) => boolean
  process.emit = function (this: unknown, ...args: unknown[]) {
    try {
      return emit.apply(this, args)
    } finally {
      if (args[0] === 'exit') finish()
    }
  } as typeof process.emit
}

/** Brings back the writes that every other socket has, which run in the background. */
function unblocked(pipe: Socket): Socket {
  Reflect.deleteProperty(pipe, '_write')
  Reflect.deleteProperty(pipe, '_writev')
  ;(pipe as Pipe)._handle.setBlocking(false)
  return pipe.on('error', () => {})
}

/** Another stream on the same pipe as `process.stderr`. */
export const openStderr = (): Socket => new (process.getBuiltinModule('node:net').Socket)({ fd: 2, readable: false })

/** Nobody may ever read stderr, so what is left at exit gets a moment and no more. */
export function unblockStderr(stderr: Socket): Socket {
  // A stream begins its next write only on a turn of the event loop, and at exit none comes.
  const spare = unblocked(openStderr())
  afterExitListeners(() => {
    if (stderr.writableLength === 0) return
    // The write that is under way goes first.
    pause(EXIT_PAUSE_MS)
    spare.write(Buffer.concat(queuedIn(stderr)))
    pause(stderr.writableLength > PIPE_BYTES ? LONGEST_EXIT_PAUSE_MS : EXIT_PAUSE_MS)
  })
  return unblocked(stderr)
}

const WRITER = `
const { parentPort, workerData: finished } = process.getBuiltinModule('node:worker_threads')
const { writeSync } = process.getBuiltinModule('node:fs')
parentPort.on('message', (bytes) => {
  let code
  try {
    let written = 0
    do written += writeSync(1, bytes, written)
    while (written < bytes.length)
  } catch (error) {
    code = error.code
  }
  parentPort.postMessage({ size: bytes.length, code })
  Atomics.add(finished, 0, 1)
  Atomics.notify(finished, 0)
})`

/**
 * Has a thread write stdout. Unlike a socket's writes, its writes go on while a command computes, and the process
 * can wait for them as it exits.
 */
export function unblockStdout(stdout: Writable): void {
  if ((process as { permission?: { has(scope: string): boolean } }).permission?.has('worker') === false) return
  const finished = new Int32Array(new SharedArrayBuffer(4))
  const writeNow = stdout._write.bind(stdout)
  let writer: Worker | undefined
  let begun = 0
  let total = 0
  let unwritten = 0
  let resume: (() => void) | undefined

  function onWritten({ size, code }: { size: number; code?: string }): void {
    unwritten -= size
    if (code) stdout.emit('error', Object.assign(new Error(`write ${code}`), { code }))
    if (unwritten >= MOST_HANDED_OVER) return
    const done = resume
    resume = undefined
    done?.()
  }
  function handOver(bytes: Uint8Array<ArrayBuffer>): void {
    if (!writer) {
      const { Worker } = process.getBuiltinModule('node:worker_threads')
      writer = new Worker(WRITER, { eval: true, workerData: finished, execArgv: [], env: {} })
      writer.on('message', onWritten).unref()
    }
    begun = (begun + 1) | 0
    unwritten += bytes.length
    writer.postMessage(bytes, [bytes.buffer])
  }
  stdout._write = (chunk, encoding, done) => {
    const bytes = bytesOf(chunk, encoding)
    total += bytes.length
    // The first replies fit the pipe, so a start does not pay for the thread.
    if (total <= PIPE_BYTES) return writeNow(chunk, encoding, done)
    handOver(bytes)
    if (unwritten < MOST_HANDED_OVER) done()
    else resume = done
  }
  afterExitListeners(() => {
    queuedIn(stdout).forEach(handOver)
    for (let seen = Atomics.load(finished, 0); seen !== begun; seen = Atomics.load(finished, 0)) {
      Atomics.wait(finished, 0, seen)
    }
  })
}
