import type { ByteRun } from '../../src/base/bytes.js'
import type { CommandOutput } from '../../src/commands/outcome/envelope.js'
import { Notifier } from '../../src/flow/async-queue.js'
import { sizeOfMessage } from '../../src/flow/binary-framing.js'
import { FeedCredit } from '../../src/flow/window.js'
import type { Access, HeaderMap } from './access.js'
import { ConnectionError, causeOf } from './errors.js'
import { envelopeIn, refusalIn, StreamReader } from './incoming.js'
import { type Attempt, type AttemptListener, answersRefused, endedHere, type Link, type Request } from './link.js'
import { LinkState, type SilenceWatch, watchHeartbeats } from './liveness.js'
import { messageOf, type Piece, withBinaryFraming, withTextFraming } from './outgoing.js'
import type { ConnectOptions } from './types.js'

const BINARY = 'application/vnd.cmdwire'
const ID = 1
/** What a header carries unchanged. */
const CURSOR = /^[!-~]+$/
/** A larger one may take long to arrive after the system has taken it, and the server says nothing meanwhile. */
const SMALL_REQUEST_BYTES = 64 * 1024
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
  /** Says when the server can be expected to send heartbeats. It is called after the first `write`, or `end`. */
  onceSent?(listener: () => void): void
}

/** Makes POSTs. */
export interface Poster {
  /** `isLasting` marks one that may stay open for as long as its caller likes. */
  post(url: string, headers: Record<string, string>, isLasting: boolean): Post
  close(): void
}

interface Endpoint {
  readonly base: string
  readonly access: Access
  readonly poster: Poster
  readonly state: LinkState
  /** What its responses have shown. */
  hasBinaryFraming?: true
  heartbeatMs?: number | undefined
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
  #interimCredit: number
  readonly #changed = new Notifier()
  #silence: SilenceWatch | undefined

  constructor(endpoint: Endpoint, request: Request, listener: AttemptListener) {
    this.#endpoint = endpoint
    this.#request = request
    this.#listener = listener
    this.#credit = request.credit ?? Number.POSITIVE_INFINITY
    this.#interimCredit = request.interimCredit ?? Number.POSITIVE_INFINITY
    this.#run().then(
      (envelope) => this.#end()?.onEnd(envelope),
      (error) => this.#fail(error),
    )
  }

  #fail(cause: unknown): void {
    const { base, state } = this.#endpoint
    const message = `The call to ${base} failed: ${causeOf(cause)}`
    const failure = cause instanceof ConnectionError ? cause : new ConnectionError(message, { cause })
    if (this.#listener) state.lost(failure)
    this.cancel()?.onFailure(failure)
  }

  #watch(): void {
    this.#silence?.stop()
    if (this.#listener) this.#silence = watchHeartbeats(this.#endpoint.heartbeatMs, (cause) => this.#fail(cause))
  }

  #end(): AttemptListener | undefined {
    const listener = this.#listener
    this.#listener = undefined
    this.#silence?.stop()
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

  grantInterims(credit: number): void {
    this.#interimCredit += credit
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
    const refusal = answers && !this.#endpoint.hasBinaryFraming && (await this.#refusalOfAnswers())
    if (refusal) return refusal
    // A server without binary framing reads any body as JSON. It would take a lone request line for the arguments.
    if (feeder || args.runs.length > 0 || answers?.runs.length) {
      const { isBinary, envelope } = await this.#read(this.#postBinary(url, await this.#headers()))
      // Bytes or feeds make it no JSON, so such a server has refused it unrun.
      if (isBinary || envelope.reason !== 'malformed-request' || feeder || answers) return envelope
    }
    return (await this.#read(this.#postJson(url, await this.#headers()))).envelope
  }

  async #refusalOfAnswers(): Promise<CommandOutput | undefined> {
    const { base, poster } = this.#endpoint
    this.#post = poster.post(`${base}/commands/%24describe`, await this.#headers(), false)
    this.#post.end(['{}'])
    const { isBinary, envelope } = await this.#read(this.#post)
    if (isBinary) return undefined
    // A server that is full has not shown its release.
    if (envelope.status === 'error') return envelope.reason === 'unavailable' ? envelope : undefined
    return answersRefused()
  }

  /** The headers of any request. The token is asked for each. */
  async #headers(): Promise<HeaderMap> {
    const { access } = this.#endpoint
    const headers = access.headersWith(await access.token())
    if (!this.#listener) throw new Error('the call has ended')
    return Object.assign(headers, { accept: `${BINARY}; heartbeat=true`, 'content-type': 'application/json' })
  }

  #open(url: string, headers: HeaderMap): Post {
    const { stream, timeoutMs, idempotencyKey, traceparent, credit, feeder } = this.#request
    if (!this.#listener) throw new Error('the call has ended')
    if (stream) headers.accept += ', application/x-ndjson'
    if (timeoutMs !== undefined) headers['cmdwire-timeout-ms'] = String(timeoutMs)
    if (idempotencyKey !== undefined) headers['idempotency-key'] = idempotencyKey
    if (traceparent !== undefined) headers.traceparent = traceparent
    this.#post = this.#endpoint.poster.post(url, headers, (credit ?? feeder) !== undefined)
    return this.#post
  }

  #postJson(url: string, headers: HeaderMap): Post {
    const { args, answers, after } = this.#request
    if (answers) headers['cmdwire-answers'] = asAscii(answers.json)
    if (after) headers['last-event-id'] = after
    const post = this.#open(url, headers)
    post.end([withTextFraming(args)])
    return post
  }

  #postBinary(url: string, headers: HeaderMap): Post {
    const { command, args, answers, after, stream, feeder } = this.#request
    // An older server would refuse the request's key, and ignores the header.
    if (feeder?.file) headers['cmdwire-file'] = asAscii(JSON.stringify(feeder.file))
    const post = this.#open(url, { ...headers, 'content-type': BINARY })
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

  async #read(post: Post): Promise<{ isBinary: boolean; envelope: CommandOutput }> {
    let isAnswered = false
    const { json, runs } = this.#request.args
    if (sizeOfMessage(json, runs) <= SMALL_REQUEST_BYTES) post.onceSent?.(() => isAnswered || this.#watch())
    const { status, type, body } = await post.answer
    const isBinary = type?.startsWith(BINARY) ?? false
    isAnswered = true
    if (isBinary) {
      this.#endpoint.hasBinaryFraming = true
      this.#endpoint.heartbeatMs = Number(/heartbeat=(\d+)/.exec(type!)?.[1])
    }
    // A proxy answers in the place of a server that is gone.
    if (isBinary || status < 500) this.#endpoint.state.heard()
    this.#watch()
    let isLost = false
    const reader = new StreamReader({
      take: (text, runs) => this.#take(text, runs),
      lose: () => {
        isLost = true
      },
    })
    this.#final = undefined
    for await (const chunk of body) {
      this.#silence?.heard()
      reader.push(chunk)
      if (isLost) throw new Error('the raw bytes of the answer are not as long as their header says')
      if (this.#final && this.#request.feeder) break
      if (this.#isAhead) await this.#pause()
    }
    this.#silence?.stop()
    reader.end()
    // A command may end before its input does.
    if (this.#request.feeder) post.hangUp()
    this.#final ??= refusalIn(status, '')
    if (!this.#final) throw new Error(`the answer (HTTP ${status}) holds no final envelope`)
    return { isBinary, envelope: this.#final }
  }

  /** Whether it has read more than its caller has room for. */
  get #isAhead(): boolean {
    return (this.#credit <= 0 || this.#interimCredit <= 0) && this.#listener !== undefined && !this.#final
  }

  /** Heartbeats are not read meanwhile, so silence means nothing. */
  async #pause(): Promise<void> {
    this.#silence?.stop()
    while (this.#isAhead) await this.#changed.wait()
    this.#watch()
  }

  #take(text: string, runs: readonly ByteRun[] | undefined): void {
    const received = envelopeIn(text, runs)
    if (!received || this.#final) return
    const { id, ...envelope } = received
    if (envelope.items?.length) this.#credit--
    else if (!envelope.items && envelope.credit === undefined) this.#interimCredit--
    if (!envelope.interim) this.#final = envelope
    // The network paces the feeds, so credit for them would only let them pile up.
    else if (envelope.credit === undefined) this.#listener?.onInterim(envelope, sizeOfMessage(text, runs))
  }
}

/** Calls as POST requests. */
export class HttpLink implements Link {
  readonly canRetry = true
  readonly #endpoint: Endpoint

  constructor(url: URL, access: Access, poster: Poster, options: ConnectOptions) {
    const base = url.origin + url.pathname.replace(/\/+$/, '')
    this.#endpoint = { base, access, poster, state: new LinkState().listen(options) }
  }

  send(request: Request, listener: AttemptListener): Attempt {
    return new Posted(this.#endpoint, request, listener)
  }

  async close(): Promise<void> {
    this.#endpoint.state.close()
    this.#endpoint.poster.close()
  }
}
