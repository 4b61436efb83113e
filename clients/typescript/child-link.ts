import type { ChildProcess, ChildProcessWithoutNullStreams } from 'node:child_process'
import { once } from 'node:events'
import { stat } from 'node:fs/promises'
import spawn from 'cross-spawn'
import { ChildOutput } from './child-output.js'
import { ConnectionError, closedError } from './errors.js'
import { Exchange } from './exchange.js'
import { StreamReader } from './incoming.js'
import type { Attempt, Link, Listener, Request } from './link.js'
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

/** Calls on the stdin and stdout of a child process. */
export class ChildLink implements Link {
  readonly canRetry = false
  readonly #child: ChildProcessWithoutNullStreams
  readonly #exchange: Exchange
  readonly #ended: Promise<void>
  #stderr = ''

  static async start([program = '', ...args]: readonly string[], options: ConnectOptions): Promise<ChildLink> {
    if (program === '') throw new TypeError('The command line to spawn is empty.')
    const { cwd, env } = options
    let child: ChildProcess
    try {
      if (cwd) await checkFolder(cwd)
      // cross-spawn also starts the .cmd shims that npm installs on Windows.
      child = spawn(program, args, { cwd, env, windowsHide: true, detached: HAS_OWN_GROUP })
      await once(child, 'spawn')
    } catch (error) {
      throw new ConnectionError(`${program} could not be started: ${(error as Error).message}`, { cause: error })
    }
    return new ChildLink(child as ChildProcessWithoutNullStreams, options)
  }

  private constructor(child: ChildProcessWithoutNullStreams, { onStderr }: ConnectOptions) {
    this.#child = child
    this.#exchange = new Exchange({
      writePlain: (json) => child.stdin.write(`${json}\n`),
      writeFast(pieces) {
        child.stdin.cork()
        for (const piece of pieces) child.stdin.write(piece)
        child.stdin.uncork()
      },
    })
    const keep = (text: string): void => {
      this.#stderr = (this.#stderr + text).slice(-KEPT_STDERR)
      onStderr?.(text)
    }
    const reader = new StreamReader(new ChildOutput(this.#exchange, keep, () => this.#stop()))
    child.stdout.on('data', (chunk) => reader.push(chunk))
    child.stderr.setEncoding('utf8').on('data', keep)
    // With either pipe gone no call can be answered, even if the child lives on.
    child.stdin.on('error', () => this.#stop())
    child.stdout.on('end', () => this.#stop())
    this.#ended = new Promise((resolve) => {
      let timer: NodeJS.Timeout | undefined
      const end = (): void => {
        clearTimeout(timer)
        reader.end()
        this.#exchange.fail(this.#death())
        for (const pipe of child.stdio) pipe?.destroy()
        resolve()
      }
      child.on('close', end).on('error', end)
      child.on('exit', () => {
        timer = setTimeout(() => setImmediate(end), LAST_OUTPUT_MS)
      })
    })
    this.#exchange.open()
  }

  #death(): ConnectionError {
    const { exitCode, signalCode } = this.#child
    const how = signalCode ? `was ended by ${signalCode}` : `exited with status ${exitCode}`
    const said = this.#stderr.trim()
    return new ConnectionError(`The child process ${how}.${said && ` The end of its stderr:\n${said}`}`)
  }

  /** Signals the whole group, since the server may stand behind a wrapper such as npx. */
  #kill(signal: NodeJS.Signals): void {
    try {
      if (HAS_OWN_GROUP) process.kill(-this.#child.pid!, signal)
      else this.#child.kill(signal)
    } catch {
      // It has just ended by itself.
    }
  }

  #stop(): Promise<void> {
    this.#child.stdin.end()
    const timers = (['SIGTERM', 'SIGKILL'] as const).map((signal, index) =>
      setTimeout(() => this.#kill(signal), PATIENCE_MS * (index + 1)),
    )
    return this.#ended.then(() => timers.forEach(clearTimeout))
  }

  send(request: Request, listener: Listener): Attempt {
    return this.#exchange.send(request, listener)
  }

  close(): Promise<void> {
    this.#exchange.flush()
    this.#exchange.fail(closedError())
    return this.#stop()
  }
}
