// A topic's log stays on the main thread, where its subscribers are. These are the two ends of a thread's use of it.
import { stackOf } from '../base/log.js'
import type { Json } from '../base/wire-value.js'
import { type CommandOutput, seal } from '../commands/outcome/envelope.js'
import { internalError } from '../commands/outcome/internal-error.js'
import { outputOfThrown } from '../commands/outcome/output.js'
import type { EventLog, Follower, LoggedEvent } from '../commands/streaming/event-log.js'
import type { LoggedTopic } from '../commands/streaming/topic.js'
import type { LogRequest } from './parcels.js'

export const remoteLog = (topic: string, ask: (request: LogRequest) => Promise<unknown>): EventLog => ({
  append: (item) => ask({ do: 'append', topic, item }) as Promise<void>,
  async follow(after) {
    let isClosed = false
    let wake = (): void => {}
    const next = (): Promise<LoggedEvent[]> =>
      new Promise((resolve, reject) => {
        wake = () => resolve([])
        if (isClosed) wake()
        else (ask({ do: 'next' }) as Promise<LoggedEvent[]>).then(resolve, reject)
      })
    const close = (): void => {
      isClosed = true
      wake()
    }
    return { cursor: (await ask({ do: 'follow', topic, after })) as string, next, close }
  },
})

/** A thread runs one call, and a call subscribes once, so there is one follower at most. */
export class LogKeeper {
  readonly #topics: readonly LoggedTopic[]
  #following: Promise<Follower> | undefined

  constructor(topics: readonly LoggedTopic[]) {
    this.#topics = topics
  }

  async #serve(request: LogRequest): Promise<unknown> {
    if (request.do === 'next') return (await this.#following)?.next() ?? []
    const { log } = this.#topics.find(({ name }) => name === request.topic)!
    if (request.do === 'append') return log.append(request.item as Json)
    this.#following = log.follow(request.after)
    return (await this.#following).cursor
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
