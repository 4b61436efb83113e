import { log } from './log.js'
import { OTHER_RUNTIME, printThroughProcess, writeBySocket } from './other-runtimes.js'
import { within } from './promises.js'
import { isBlockingPipe, unblockStderr } from './windows-pipes.js'

/** The real stdout, once everything else that is printed goes to stderr. */
export interface ReservedStdout {
  readonly stream: NodeJS.WriteStream
  readonly write: NodeJS.WriteStream['write']
}

/** Kept on `process`, because an app may bring its own copy of cmdwire. */
const RESERVED = Symbol.for('cmdwire.stdout')
const BOUNDED = Symbol.for('cmdwire.stderr')
const shared = process as unknown as { [RESERVED]?: ReservedStdout; [BOUNDED]?: true }

const MOST_UNREAD_STDERR = 4 * 2 ** 20
const STDERR_GRACE_MS = 500
const LONGEST_RETRY_MS = 100

interface PipeHandle {
  setBlocking(blocking: boolean): void
}

const ignore = (): void => {}

/** Keeps a failed write from ending the process. It adds one listener, however often it is called. */
export function ignoreErrors(stream: NodeJS.WriteStream): void {
  if (!stream.listeners('error').includes(ignore)) stream.on('error', ignore)
}

/**
 * Whether a POSIX pipe blocks is shared with every child that inherits it. Starting one makes it block, and most
 * programs fail on one that does not. So it stops blocking only for the moment of each write of ours.
 */
function writeWithoutBlocking(stderr: NodeJS.WriteStream, handle: PipeHandle): void {
  const { fstatSync, writeSync } = process.getBuiltinModule('node:fs')
  let isAlsoStdout: boolean | undefined
  function write(bytes: Uint8Array, done: (error?: Error) => void, waitedMs = 0): void {
    let written = 0
    let failure: Error | undefined
    handle.setBlocking(false)
    try {
      isAlsoStdout ??= fstatSync(1).ino === fstatSync(2).ino
      written = writeSync(2, bytes)
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') failure = error as Error
    }
    // After 2>&1, replies would block too.
    if (!isAlsoStdout) handle.setBlocking(true)
    const waitMs = written > 0 ? 1 : Math.min(waitedMs * 2 + 1, LONGEST_RETRY_MS)
    if (failure || written === bytes.length) done(failure)
    else setTimeout(write, waitMs, bytes.subarray(written), done, waitMs)
  }
  const bytesOf = (chunk: string | Uint8Array, encoding: BufferEncoding): Uint8Array =>
    typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk
  stderr._write = (chunk, encoding, done) => write(bytesOf(chunk, encoding), done)
  stderr._writev = (all, done) => write(Buffer.concat(all.map(({ chunk, encoding }) => bytesOf(chunk, encoding))), done)
}

/** Makes stderr safe to ignore: it never blocks, and what nobody reads is dropped past a bound. */
export function boundStderr(): void {
  if (shared[BOUNDED]) return
  shared[BOUNDED] = true
  if (OTHER_RUNTIME && writeBySocket('stderr')) printThroughProcess()
  const { stderr } = process
  ignoreErrors(stderr)
  const handle = stderr.isTTY || OTHER_RUNTIME ? undefined : (stderr as { _handle?: PipeHandle })._handle
  if (isBlockingPipe(stderr)) unblockStderr(stderr)
  else if (handle?.setBlocking && process.platform !== 'win32') writeWithoutBlocking(stderr, handle)

  const write = stderr.write.bind(stderr) as (...args: unknown[]) => boolean
  let dropped = 0
  stderr.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
    if (stderr.writableLength < MOST_UNREAD_STDERR) write(chunk, ...rest)
    else {
      if (dropped === 0) stderr.once('drain', reportDropped)
      dropped += chunk.length
      const callback = rest.at(-1)
      if (typeof callback === 'function') process.nextTick(callback)
    }
    // A command that waited for 'drain' would wait for ever on a stderr that nobody reads.
    return true
  }
  function reportDropped(): void {
    log('warn', 'output was dropped, because stderr was not read', { bytes: dropped })
    dropped = 0
  }
}

function toStderr(...args: unknown[]): boolean {
  process.stderr.write(...(args as [string]))
  return true
}

/** Sends `console.log` and `process.stdout` to stderr from now on, and returns the only way to the real stdout. */
export function reserveStdout(): ReservedStdout {
  if (shared[RESERVED]) return shared[RESERVED]
  if (OTHER_RUNTIME) {
    // Code may hold the stream that the socket replaces.
    const replaced = process.stdout
    if (writeBySocket('stdout')) replaced.write = toStderr
    printThroughProcess()
  }
  const stream = process.stdout
  shared[RESERVED] = { stream, write: stream.write.bind(stream) }
  // The stream is patched as well, for code that already holds it.
  stream.write = toStderr
  Object.defineProperty(process, 'stdout', { configurable: true, enumerable: true, get: () => process.stderr })
  return shared[RESERVED]
}

/** The real stdout, whether or not it is reserved. */
export const realStdout = (): ReservedStdout =>
  shared[RESERVED] ?? { stream: process.stdout, write: process.stdout.write.bind(process.stdout) }

/** Resolves once all that was written has left the process, or cannot. */
export function flushed({ stream, write }: ReservedStdout): Promise<void> {
  if (stream.writableLength === 0) return Promise.resolve()
  return new Promise((resolve) => write('', () => resolve()))
}

export const stderrFlushed = (): Promise<void> =>
  flushed({ stream: process.stderr, write: Object.getPrototypeOf(process.stderr).write.bind(process.stderr) })

/** Exits whatever timers are open, after a moment for stderr to be read. */
export async function exit(status: number): Promise<never> {
  if (process.stderr.writableLength > 0) await within(STDERR_GRACE_MS, stderrFlushed())
  process.exit(status)
}
