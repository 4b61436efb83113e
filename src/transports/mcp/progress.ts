import type { ServerContext } from '@modelcontextprotocol/server'
import type { InterimSink } from '../../commands/call/call.js'
import { systemClock } from '../../flow/clock.js'
import { inWords } from './results.js'

/** So many go out at once, and may be waiting for a slow reader. */
const BURST = 10
const INTERVAL_MS = 100

type Notify = ServerContext['mcpReq']['notify']

/** Sends a call's progress. MCP asks for a limit on its rate, so past a burst only the newest goes, at intervals. */
export class ProgressSender {
  readonly #progressToken: string | number
  readonly #notify: Notify
  #done = Number.NEGATIVE_INFINITY
  #held: Parameters<Notify>[0] | undefined
  #timer: NodeJS.Timeout | undefined
  #sent = 0
  #unwritten = 0
  #sentAt = 0

  constructor(progressToken: string | number, notify: Notify) {
    this.#progressToken = progressToken
    this.#notify = notify
  }

  readonly take: InterimSink = ({ progress, message }) => {
    // MCP requires each notification to be further along than the one before.
    if (!progress || progress.done <= this.#done) return undefined
    this.#done = progress.done
    const params = {
      progressToken: this.#progressToken,
      progress: progress.done,
      total: progress.total,
      message: message === null ? undefined : inWords(message),
    }
    this.#held = { method: 'notifications/progress', params }
    this.#sendWhenDue()
    return undefined
  }

  #sendWhenDue(): void {
    const isDue = this.#sent < BURST || systemClock.now() - this.#sentAt >= INTERVAL_MS
    if (isDue && this.#unwritten < BURST) return this.flush()
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined
      this.#sendWhenDue()
    }, INTERVAL_MS)
  }

  /** Sends what is held. */
  flush(): void {
    const held = this.#held
    this.drop()
    if (!held) return
    this.#sent++
    this.#unwritten++
    this.#sentAt = systemClock.now()
    const written = (): void => void this.#unwritten--
    this.#notify(held).then(written, written)
  }

  drop(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
    this.#held = undefined
  }
}
