import type { ChildProcessWithoutNullStreams } from 'node:child_process'
import { once } from 'node:events'
import { stat } from 'node:fs/promises'
import spawn from 'cross-spawn'
import { LONGEST_TIMER_MS } from '../../src/base/limits.js'
import { ChildOutput } from './child-output.js'
import { ConnectionError, closedError } from './errors.js'
import { Exchange } from './exchange.js'
import { StreamReader } from './incoming.js'
import { type LinkState, SilenceWatch } from './liveness.js'
import { passOn } from './own-stderr.js'
import { endOrphans, HAS_OWN_GROUP, PATIENCE_MS, signalTree } from './process-tree.js'
import { wireOn } from './socket-dialer.js'
import type { ConnectOptions } from './types.js'

const KEPT_STDERR = 2000
/** How long the pipes may stay open after the child has exited, as they do where a grandchild holds them. */
const LAST_OUTPUT_MS = 250
/** Loading an app and running its `setup` may take longer than `stuckMs`. */
const START_MS = 30_000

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
  /** Resolves to the time at which the process ended or failed to start, once its own children have ended too. */
  readonly ended: Promise<number>
  #onEnded!: (at: number | Promise<number>) => void
  #process: ChildProcessWithoutNullStreams | undefined
  #stderr = ''
  /** Says more of a failure at this moment. */
  readonly #history: () => string
  readonly #state: LinkState
  #stuckMs = Number.POSITIVE_INFINITY
  #silence: SilenceWatch | undefined
  /** Set once it is killed for being stuck. */
  #stuckForMs: number | undefined
  #hasEnded = false

  constructor(state: LinkState, history: () => string) {
    this.#state = state
    this.#history = history
    this.ended = new Promise((resolve) => {
      this.#onEnded = resolve
    })
    const onTerms = (): void => {
      state.heard()
      this.#watch(this.#stuckMs, () => this.exchange.probe())
    }
    this.exchange = new Exchange(
      wireOn(() => this.#process!.stdin),
      { onTerms },
    )
  }

  get pid(): number | undefined {
    return this.isGone ? undefined : this.#process?.pid
  }

  #watch(ms: number, probe?: () => void): void {
    this.#silence?.stop()
    if (ms > LONGEST_TIMER_MS || this.isGone) return
    const kill = (): void => {
      this.#stuckForMs = ms
      this.isGone = true
      signalTree(this.#process!, 'SIGKILL')
    }
    this.#silence = new SilenceWatch(ms, kill, probe)
  }

  /** A failure is left in the exchange. */
  async start([program = '', ...args]: readonly string[], options: ConnectOptions): Promise<void> {
    const { cwd, env, onStderr, stuckMs } = options
    this.#stuckMs = stuckMs ?? this.#stuckMs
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
    const output = new ChildOutput(this.exchange, keep, () => this.#stop())
    const reader = new StreamReader(output)
    child.stdout.on('data', (chunk) => {
      const { replies } = this.exchange
      reader.push(chunk)
      // Stray text may come from a logger's thread or a grandchild, and shows nothing of the server.
      if (this.exchange.replies > replies) this.#silence?.heard()
    })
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
      this.#silence?.stop()
      timer = setTimeout(() => setImmediate(end), LAST_OUTPUT_MS)
    })
    if (this.isGone) this.#stop()
    else this.exchange.open()
    this.#watch(Math.max(this.#stuckMs, START_MS))
  }

  #end(error: ConnectionError): void {
    if (this.#hasEnded) return
    this.isGone = this.#hasEnded = true
    const at = performance.now()
    this.#onEnded(this.#process ? endOrphans(this.#process).then(() => at) : at)
    this.#state.lost(error)
    this.exchange.fail(error)
  }

  #death({ exitCode, signalCode }: ChildProcessWithoutNullStreams): ConnectionError {
    const exited = signalCode ? `was ended by ${signalCode}` : `exited with status ${exitCode}`
    const how = this.#stuckForMs ? `was killed, since it answered nothing for ${this.#stuckForMs} ms (stuckMs)` : exited
    const said = this.#stderr.trim()
    return new ConnectionError(
      `The child process ${how}${this.#history()}.${said && ` The end of its stderr:\n${said}`}`,
    )
  }

  #stop(): void {
    this.isGone = true
    this.#silence?.stop()
    if (!this.#process || this.#hasEnded) return
    this.#process.stdin.end()
    const timers = (['SIGTERM', 'SIGKILL'] as const).map((signal, index) =>
      setTimeout(() => signalTree(this.#process!, signal), PATIENCE_MS * (index + 1)),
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
