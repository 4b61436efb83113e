import { on, once } from 'node:events'
import { connect } from 'node:net'
import { PassThrough } from 'node:stream'
import spawn from 'cross-spawn'
import { WebSocket } from 'ws'
import { parsed } from './expectation.js'
import { Replies } from './replies.js'

/** A fresh conversation with the implementation under test. The signal ends it. */
export interface Line {
  send(text: string): void
  /** Sends bytes as they are: on a WebSocket, as a binary frame. */
  write(bytes: Buffer): void
  readonly replies: Replies
  /** For stdio and a local socket. Only a process has a status. */
  readonly pipe?: { end(): void; status?: Promise<unknown> }
}

export type Dial = (signal: AbortSignal) => Promise<Line>

export const bySpawning =
  ([program = '', ...args]: readonly string[]): Dial =>
  async (signal) => {
    const child = spawn(program, args, { stdio: ['pipe', 'pipe', 'ignore'], windowsHide: true })
    const status = new Promise((resolve) => child.on('exit', (code, name) => resolve(code ?? name)))
    const [stdin, stdout] = [child.stdin!.on('error', () => {}), child.stdout!]
    // A child's output that nothing listens to is dropped when it exits.
    const replies = new Replies(stdout.pipe(new PassThrough()), { isAscii: true })
    signal.addEventListener('abort', () => {
      // Closing the pipes also reaches a server that stands behind a wrapper such as npx.
      for (const pipe of [stdin, stdout]) pipe.destroy()
      child.kill('SIGKILL')
    })
    await once(child, 'spawn')
    return {
      send: (text) => stdin.write(`${text}\n`),
      write: (bytes) => stdin.write(bytes),
      replies,
      pipe: { end: () => stdin.end(), status },
    }
  }

export const bySocket =
  (path: string): Dial =>
  async (signal) => {
    const socket = connect({ path }).on('error', () => {})
    signal.addEventListener('abort', () => socket.destroy())
    await once(socket, 'connect')
    return {
      send: (text) => socket.write(`${text}\n`),
      write: (bytes) => socket.write(bytes),
      replies: new Replies(socket, { isAscii: true }),
      pipe: { end: () => socket.end() },
    }
  }

/** A text frame is one message, however it is laid out. Binary ones are pieces of a stream already. */
async function* asLines(frames: AsyncIterable<unknown[]>): AsyncIterable<Buffer> {
  for await (const [data, isBinary] of frames) {
    yield isBinary ? (data as Buffer) : Buffer.from(`${JSON.stringify(parsed(String(data)))}\n`)
  }
}

export const byWebSocket =
  (url: string, headers: Record<string, string>): Dial =>
  async (signal) => {
    const socket = new WebSocket(`${url.replace(/(?:\/ws)?\/*$/, '')}/ws`, { headers }).on('error', () => {})
    const frames = on(socket, 'message', { close: ['close'] })
    signal.addEventListener('abort', () => socket.terminate())
    await once(socket, 'open')
    const send = (data: string | Buffer): void => socket.send(data)
    return { send, write: send, replies: new Replies(asLines(frames)) }
  }
