import type { ChildProcessWithoutNullStreams } from 'node:child_process'
import { once } from 'node:events'
import { stat } from 'node:fs/promises'
import spawn from 'cross-spawn'
import { ChildOutput } from './child-output.js'
import { ConnectionError, closedError } from './errors.js'
import { Exchange } from './exchange.js'
import { StreamReader } from './incoming.js'
import { passOn } from './own-stderr.js'
import type { ConnectOptions } from './types.js'

const KEPT_STDERR = 2000
/** How long the pipes may stay open after the child has exited, as they do where a grandchild holds them. */
const LAST_OUTPUT_MS = 250
/** How long the child gets after the end of its input, and again after SIGTERM. */
const PATIENCE_MS = 2000
/** Ctrl-C goes to a terminal's whole process group. On Windows, `windowsHide` gives the child its own console. */
const HAS_OWN_GROUP = process.platform !== 'win32'

/** Node blames the program for a folder that is not there. */
async function checkFolder(cwd: string): Promise<void> {
  const found = await stat(cwd).catch(() => undefined)
  if (!found?.isDirectory()) throw new Error(`there is no folder ${cwd} to run it in.`)
}

/** One child process. Its exchange takes calls at once, and holds them until it has started. */
export class Child {
  readonly exchange: Exchange
  /** Whether a call that is sent now can no longer be answered. */
  isGone = false
  /** Resolves to the time at which the process ended, or failed to start. */
  readonly ended: Promise<number>
  #onEnded!: (at: number) => void
  #process: ChildProcessWithoutNullStreams | undefined
  #stderr = ''
  /** Says more of a failure at this moment. */
  readonly #history: () => string

  constructor(history: () => string) {
    this.#history = history
    this.ended = new Promise((resolve) => {
      this.#onEnded = resolve
    })
    this.exchange = new Exchange({
      writeText: (json) => this.#process!.stdin.write(`${json}\n`),
      writeBinary: (pieces) => {
        const { stdin } = this.#process!
        stdin.cork()
        for (const piece of pieces) stdin.write(piece)
        stdin.uncork()
      },
    })
  }

  /** A failure is left in the exchange. */
  async start([program = '', ...args]: readonly string[], { cwd, env, onStderr }: ConnectOptions): Promise<void> {
    try {
      if (cwd) await checkFolder(cwd)
      if (this.isGone) return this.#end(closedError())
      // cross-spawn also starts the .cmd shims that npm installs on Windows.
      const child = spawn(program, args, { cwd, env, windowsHide: true, detached: HAS_OWN_GROUP })
      await once(child, 'spawn')
      this.#listenTo(child as ChildProcessWithoutNullStreams, onStderr ?? passOn)
    } catch (error) {
      const message = `${program} could not be started: ${(error as Error).message}${this.#history()}`
      this.#end(new ConnectionError(message, { cause: error }))
    }
  }

  #listenTo(child: ChildProcessWithoutNullStreams, onStderr: (text: string) => void): void {
    this.#process = child
    const keep = (text: string): void => {
      this.#stderr = (this.#stderr + text).slice(-KEPT_STDERR)
      onStderr(text)
    }
    const reader = new StreamReader(new ChildOutput(this.exchange, keep, () => this.#stop()))
    child.stdout.on('data', (chunk) => reader.push(chunk))
    child.stderr.setEncoding('utf8').on('data', keep)
    // With either pipe gone no call can be answered, even if the child lives on.
    child.stdin.on('error', () => this.#stop())
    child.stdout.on('end', () => this.#stop())
    let timer: NodeJS.Timeout | undefined
    const end = (): void => {
      clearTimeout(timer)
      reader.end()
      this.#end(this.#death(child))
      for (const pipe of child.stdio) pipe?.destroy()
    }
    child.on('close', end).on('error', end)
    child.on('exit', () => {
      this.isGone = true
      timer = setTimeout(() => setImmediate(end), LAST_OUTPUT_MS)
    })
    if (this.isGone) this.#stop()
    else this.exchange.open()
  }

  #end(error: ConnectionError): void {
    this.isGone = true
    this.#onEnded(performance.now())
    this.exchange.fail(error)
  }

  #death({ exitCode, signalCode }: ChildProcessWithoutNullStreams): ConnectionError {
    const how = signalCode ? `was ended by ${signalCode}` : `exited with status ${exitCode}`
    const said = this.#stderr.trim()
    return new ConnectionError(
      `The child process ${how}${this.#history()}.${said && ` The end of its stderr:\n${said}`}`,
    )
  }

  /** Signals the whole group, since the server may stand behind a wrapper such as npx. */
  #kill(signal: NodeJS.Signals): void {
    try {
      if (HAS_OWN_GROUP) process.kill(-this.#process!.pid!, signal)
      else this.#process!.kill(signal)
    } catch {
      // It has just ended by itself.
    }
  }

  #stop(): void {
    this.isGone = true
    if (!this.#process) return
    this.#process.stdin.end()
    const timers = (['SIGTERM', 'SIGKILL'] as const).map((signal, index) =>
      setTimeout(() => this.#kill(signal), PATIENCE_MS * (index + 1)),
    )
    this.ended.then(() => timers.forEach(clearTimeout))
  }

  async close(): Promise<void> {
    this.exchange.flush()
    this.exchange.fail(closedError())
    this.#stop()
    await this.ended
  }
}
