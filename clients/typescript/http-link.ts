import type { ByteRun } from '../../src/base/bytes.js'
import type { CommandOutput } from '../../src/commands/outcome/envelope.js'
import { Notifier } from '../../src/flow/async-queue.js'
import { sizeOfMessage } from '../../src/flow/binary-framing.js'
import { FeedCredit } from '../../src/flow/window.js'
import { ConnectionError } from './errors.js'
import { envelopeIn, StreamReader } from './incoming.js'
import { type Attempt, type AttemptListener, endedHere, type Link, type Request } from './link.js'
import { messageOf, type Piece, withBinaryFraming, withTextFraming } from './outgoing.js'

const FAST = 'application/vnd.cmdwire'
const ID = 1
/** What a header carries unchanged. */
const CURSOR = /^[!-~]+$/
/** How many feeds may be with the network at once. */
const FEEDS_UNWRITTEN = 4

/** An HTTP response, from `fetch` or from Node's own client. */
export interface Answer {
  readonly status: number
  readonly type: string | null | undefined
  readonly body: AsyncIterable<Uint8Array>
}

/** One POST, which is never sent again. */
export interface Post {
  readonly answer: Promise<Answer>
  /** Takes whole messages of an upload, and says when they have been passed on. Blank lines may follow them. */
  write(pieces: readonly Piece[], onWritten: () => void): void
  end(pieces: readonly Piece[]): void
  hangUp(): void
}

/** Makes POSTs. */
export interface Poster {
  /** `isLasting` marks one that may stay open for as long as its caller likes. */
  post(url: string, headers: Record<string, string>, isLasting: boolean): Post
  close(): void
}

interface Endpoint {
  readonly base: string
  readonly token: string | undefined
  readonly poster: Poster
}

function causeOf(error: unknown): string {
  const { message, code, cause } = Object(error)
  return cause ? causeOf(cause) : message || code || String(error)
}

const asAscii = (json: string): string =>
  json.replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)

/** One try of a call, as a POST. */
class Posted implements Attempt {
  readonly #endpoint: Endpoint
  readonly #request: Request
  /** Undefined once the try is over. */
  #listener: AttemptListener | undefined
  #post: Post | undefined
  #final: CommandOutput | undefined
  /** HTTP has no credit, so a response that is left unread holds the server back instead. */
  #credit: number
  readonly #changed = new Notifier()

  constructor(endpoint: Endpoint, request: Request, listener: AttemptListener) {
    this.#endpoint = endpoint
    this.#request = request
    this.#listener = listener
    this.#credit = request.credit ?? Number.POSITIVE_INFINITY
    this.#run().then(
      (envelope) => this.#end()?.onEnd(envelope),
      (error) => {
        const failure = new ConnectionError(`The call to ${endpoint.base} failed: ${causeOf(error)}`, { cause: error })
        this.cancel()?.onFailure(failure)
      },
    )
  }

  #end(): AttemptListener | undefined {
    const listener = this.#listener
    this.#listener = undefined
    return listener
  }

  cancel(): AttemptListener | undefined {
    if (this.#listener) this.#post?.hangUp()
    this.#changed.notify()
    return this.#end()
  }

  grant(credit: number): void {
    this.#credit += credit
    this.#changed.notify()
  }

  /** A server asks no questions over HTTP. */
  answer(): void {}

  async #run(): Promise<CommandOutput> {
    const { command, args, answers, after, feeder } = this.#request
    const words = command.trim().split(/\s+/)
    // In a path, these would name another command or another route.
    if (words.some((word) => word.includes('/') || word.startsWith('.'))) {
      return endedHere('unknown-command', `Unknown command ${JSON.stringify(command)}.`)
    }
    const url = `${this.#endpoint.base}/commands/${words.map(encodeURIComponent).join('/')}`
    if (after !== undefined && !CURSOR.test(after)) {
      return endedHere('malformed-request', '"after" must be the cursor of a subscription.')
    }
    // A server without binary framing reads any body as JSON. It would take a lone request line for the arguments.
    if (feeder || args.runs.length > 0 || answers?.runs.length) {
      const { isFast, envelope } = await this.#read(this.#postFast(url))
      // Bytes or feeds make it no JSON, so such a server has refused it unrun.
      if (isFast || envelope.reason !== 'malformed-request' || feeder || !this.#listener) return envelope
    }
    return (await this.#read(this.#postPlain(url, answers?.runs.length ? undefined : answers?.json))).envelope
  }

  #open(url: string, headers: Record<string, string>): Post {
    const { token, poster } = this.#endpoint
    const { stream, timeoutMs, idempotencyKey, traceparent, credit, feeder } = this.#request
    headers.accept = stream ? `${FAST}, application/x-ndjson` : FAST
    if (token) headers.authorization = `Bearer ${token}`
    if (timeoutMs !== undefined) headers['cmdwire-timeout-ms'] = String(timeoutMs)
    if (idempotencyKey !== undefined) headers['idempotency-key'] = idempotencyKey
    if (traceparent !== undefined) headers.traceparent = traceparent
    this.#post = poster.post(url, headers, (credit ?? feeder) !== undefined)
    return this.#post
  }

  #postPlain(url: string, answers: string | undefined): Post {
    const headers: Record<string, string> = { 'content-type': 'application/json' }
    if (answers) headers['cmdwire-answers'] = asAscii(answers)
    if (this.#request.after) headers['last-event-id'] = this.#request.after
    const post = this.#open(url, headers)
    post.end([withTextFraming(this.#request.args)])
    return post
  }

  #postFast(url: string): Post {
    const { command, args, answers, after, stream, feeder } = this.#request
    const post = this.#open(url, { 'content-type': FAST })
    const first = withBinaryFraming(
      messageOf({ id: ID, command, stream, after, open: feeder?.name }, { args, answers }),
    )
    if (!feeder) {
      post.end(first)
      return post
    }
    post.write(first, () => {})
    feeder.start({
      id: ID,
      credit: new FeedCredit({ left: Number.POSITIVE_INFINITY }, FEEDS_UNWRITTEN),
      send: (feed, isLast) =>
        isLast ? post.end(withBinaryFraming(feed)) : post.write(withBinaryFraming(feed), () => feeder.grant(1)),
    })
    return post
  }

  async #read(post: Post): Promise<{ isFast: boolean; envelope: CommandOutput }> {
    const { status, type, body } = await post.answer
    let isLost = false
    const reader = new StreamReader({
      take: (text, runs) => this.#take(text, runs),
      lose: () => {
        isLost = true
      },
    })
    this.#final = undefined
    for await (const chunk of body) {
      reader.push(chunk)
      if (isLost) throw new Error('the raw bytes of the answer are not as long as their header says')
      if (this.#final && this.#request.feeder) break
      while (this.#credit <= 0 && this.#listener && !this.#final) await this.#changed.wait()
    }
    reader.end()
    // A command may end before its input does.
    if (this.#request.feeder) post.hangUp()
    if (!this.#final) throw new Error(`the answer (HTTP ${status}) holds no final envelope`)
    return { isFast: type?.startsWith(FAST) ?? false, envelope: this.#final }
  }

  #take(text: string, runs: readonly ByteRun[] | undefined): void {
    const received = envelopeIn(text, runs)
    if (!received || this.#final) return
    const { id, ...envelope } = received
    if (envelope.items?.length) this.#credit--
    if (!envelope.interim) this.#final = envelope
    // The network paces the feeds, so credit for them would only let them pile up.
    else if (envelope.credit === undefined) this.#listener?.onInterim(envelope, sizeOfMessage(text, runs))
  }
}

/** Calls as POST requests. */
export class HttpLink implements Link {
  readonly canRetry = true
  readonly #endpoint: Endpoint

  constructor(url: URL, token: string | undefined, poster: Poster) {
    this.#endpoint = { base: url.origin + url.pathname.replace(/\/+$/, ''), token, poster }
  }

  send(request: Request, listener: AttemptListener): Attempt {
    return new Posted(this.#endpoint, request, listener)
  }

  async close(): Promise<void> {
    this.#endpoint.poster.close()
  }
}
