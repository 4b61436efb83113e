// Watches what a client sends, and makes today's server answer as an older release would.
import type { IncomingHttpHeaders } from 'node:http'
import type { ByteRun } from '../../../src/base/bytes.js'
import { DEFAULT_LIMITS } from '../../../src/base/limits.js'
import { type Id, malformed } from '../../../src/commands/call/request.js'
import type { CommandOutput } from '../../../src/commands/outcome/envelope.js'
import { sizeOfMessage } from '../../../src/flow/binary-framing.js'
import { type Codec, type Encoded, encodeBinary, encodeText, type MessageTaker } from '../../../src/messages/codec.js'
import { decode, refusalOfText } from '../../../src/messages/decode.js'
import { countIn } from './app.js'

/** Undefined is today's. */
export type Release = '0.1.0' | '0.2.0' | undefined

/** What the server has seen of a client's requests. */
export interface Traffic {
  /** By command, how many have arrived. */
  readonly received: Record<string, number>
  /** The most that were unanswered on a connection at once. */
  mostOpen: number
  /** That of the latest request. */
  timeoutMs?: number | undefined
}

const UNKNOWN_KEYS = {
  '0.1.0': /"(?:credit|interimCredit|open|after|answers|interactive|traceparent|more|feed|answer)"\s*:/,
  '0.2.0': /"interimCredit"\s*:/,
}

/** The codec of one connection. */
export class WatchingCodec implements Codec {
  isBinary: boolean | undefined
  readonly #release: Release
  readonly #traffic: Traffic
  readonly #miscounts: boolean
  readonly #open = new Set<Id | undefined>()

  /** With `miscounts`, a stream's final envelope counts one item more than was sent. */
  constructor(release: Release, traffic: Traffic, miscounts: boolean) {
    this.#miscounts = miscounts
    this.isBinary = release === '0.1.0' ? undefined : false
    this.#release = release
    this.#traffic = traffic
  }

  decode(text: string, runs: readonly ByteRun[] | undefined, take: MessageTaker): void {
    const unknown = this.#release && UNKNOWN_KEYS[this.#release].exec(text)
    if (unknown) return take(refusalOfText(malformed(`A request has no key ${unknown[0]}`), text), 0)
    const message = decode(text, DEFAULT_LIMITS.maxDepth, runs)
    if (message.kind === 'call' && message.command === '$fast') {
      return take(this.#release ? { ...message, args: undefined } : message, 0)
    }
    if (message.kind === 'call') {
      const { command, id, timeoutMs } = message
      this.#traffic.mostOpen = Math.max(this.#traffic.mostOpen, this.#open.add(id).size)
      this.#traffic.timeoutMs = timeoutMs
      countIn(this.#traffic.received, command)
    }
    take(message, sizeOfMessage(text, runs))
  }

  encode(envelope: CommandOutput, id: Id | undefined): Encoded {
    if (!envelope.interim) this.#open.delete(id)
    if (this.#release && Object(envelope.message).fast) delete Object(envelope.message).interimCredit
    if (this.#miscounts && envelope.itemCount !== undefined) envelope.itemCount++
    return (this.isBinary ? encodeBinary : encodeText)(envelope, id)
  }
}

/** Takes out of an HTTP request what that release would not have understood. */
export function hideFrom(release: Release, headers: IncomingHttpHeaders): void {
  if (release) headers.accept = headers.accept?.replace(/;\s*heartbeat=true/, '')
  if (release !== '0.1.0') return
  headers.accept = headers.accept?.includes('ndjson') ? 'application/x-ndjson' : 'application/json'
  headers['content-type'] = 'application/json'
  delete headers['cmdwire-answers']
}
