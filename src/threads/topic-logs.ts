// A topic's log stays on the main thread, where its subscribers are. These are the two ends of a thread's use of it.
import { stackOf } from '../base/log.js'
import type { Json } from '../base/wire-value.js'
import { type CommandOutput, seal } from '../commands/outcome/envelope.js'
import { internalError, outputOfThrown } from '../commands/outcome/output.js'
import type { EventLog, Follower, LoggedEvent } from '../commands/streaming/event-log.js'
import type { LoggedTopic } from '../commands/streaming/topic.js'
import { AsyncQueue } from '../flow/async-queue.js'
import type { LogRequest } from './messages.js'

export const remoteLog = (topic: string, ask: (request: LogRequest) => Promise<unknown>): EventLog => ({
  append: (item) => ask({ do: 'append', topic, item }) as Promise<void>,
  async follow(after) {
    const batches = new AsyncQueue<LoggedEvent[]>()
    const next = async (): Promise<LoggedEvent[]> => {
      if (batches.isEnded) return []
      ask({ do: 'next' }).then(
        (events) => batches.push(events as LoggedEvent[]),
        (why) => batches.fail(why),
      )
      return (await batches.next()).value ?? []
    }
    return { cursor: (await ask({ do: 'follow', topic, after })) as string, next, close: () => batches.close() }
  },
})

/** A thread runs one call, and a call subscribes once, so there is one follower at most. */
export class LogKeeper {
  /** Whether the thread waits for events. */
  isAwaited = false
  readonly #topics: readonly LoggedTopic[]
  #following: Promise<Follower> | undefined

  constructor(topics: readonly LoggedTopic[]) {
    this.#topics = topics
  }

  async #serve(request: LogRequest): Promise<unknown> {
    if (request.do === 'next') return this.#next()
    const { log } = this.#topics.find(({ name }) => name === request.topic)!
    if (request.do === 'append') return log.append(request.item as Json)
    this.#following = log.follow(request.after)
    return (await this.#following).cursor
  }

  async #next(): Promise<readonly LoggedEvent[]> {
    this.isAwaited = true
    try {
      return (await (await this.#following)?.next()) ?? []
    } finally {
      this.isAwaited = false
    }
  }

  answer(request: LogRequest): Promise<{ value?: unknown; failure?: CommandOutput }> {
    return this.#serve(request).then(
      (value) => ({ value }),
      (error) => ({ failure: seal(outputOfThrown(error) ?? internalError(stackOf(error))) }),
    )
  }

  stopFollowing(): void {
    this.#following?.then((follower) => follower.close()).catch(() => {})
    this.#following = undefined
  }
}
