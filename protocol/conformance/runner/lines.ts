import { on, once } from 'node:events'
import { createInterface } from 'node:readline'
import spawn from 'cross-spawn'
import { WebSocket } from 'ws'

/** A fresh conversation with the implementation under test. The signal ends it. */
export interface Line {
  send(text: string): void
  /** The next message; undefined once there will be none. */
  next(): Promise<string | undefined>
  /** For stdio alone. */
  readonly pipe?: { write(bytes: Buffer): void; end(): void; status: Promise<unknown> }
}

export type Dial = (signal: AbortSignal) => Promise<Line>

export const bySpawning =
  ([program = '', ...args]: readonly string[]): Dial =>
  async (signal) => {
    const child = spawn(program, args, { stdio: ['pipe', 'pipe', 'ignore'], windowsHide: true })
    const status = new Promise((resolve) => child.on('exit', (code, name) => resolve(code ?? name)))
    const [stdin, stdout] = [child.stdin!.on('error', () => {}), child.stdout!]
    const lines = createInterface({ input: stdout })[Symbol.asyncIterator]()
    signal.addEventListener('abort', () => {
      // Closing the pipes also reaches a server that stands behind a wrapper such as npx.
      for (const pipe of [stdin, stdout]) pipe.destroy()
      child.kill('SIGKILL')
    })
    await once(child, 'spawn')
    return {
      send: (text) => stdin.write(`${text}\n`),
      async next() {
        const { value } = await lines.next()
        if (value !== undefined && /[^\0-\x7f]/.test(value)) throw new Error('the output is not ASCII')
        return value
      },
      pipe: { write: (bytes) => stdin.write(bytes), end: () => stdin.end(), status },
    }
  }

export const byWebSocket =
  (url: string, headers: Record<string, string>): Dial =>
  async (signal) => {
    const socket = new WebSocket(`${url.replace(/(?:\/ws)?\/*$/, '')}/ws`, { headers }).on('error', () => {})
    const frames = on(socket, 'message', { close: ['close'] })
    signal.addEventListener('abort', () => socket.terminate())
    await once(socket, 'open')
    return { send: (text) => socket.send(text), next: async () => (await frames.next()).value?.[0].toString() }
  }
