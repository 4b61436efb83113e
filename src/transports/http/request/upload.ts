import type { IncomingMessage, Server } from 'node:http'
import { finished, type Readable } from 'node:stream'
import type { Limits } from '../../../base/limits.js'
import { reasonOf } from '../../../base/wording.js'
import { INPUT_CUT_SHORT } from '../../../commands/call/call.js'
import { malformed } from '../../../commands/call/request.js'
import { isOutput, type Output, refusal } from '../../../commands/outcome/output.js'
import { AsyncQueue } from '../../../flow/async-queue.js'
import { LINGER_MS } from '../../../server/http-status.js'
import { declaredCoding } from '../media.js'

const ALREADY_READ = malformed('The body was read by another part of the server before it came to the command.')

/** The latest upload of each connection, and the server that it came to. */
const uploads = new WeakMap<object, { readonly request: IncomingMessage; readonly server: Server }>()

export const isUploading = (socket: object): boolean => uploads.get(socket)?.request.complete === false

/**
 * Node gives every request of a server the same time to arrive in full, and has no option to exempt one. It reports an
 * overdue request to `socket.server`. So while an upload lasts, its socket alone has a stand-in there, which drops that
 * report and forwards all else. The server itself, which may be a host's, is not changed.
 */
function exemptFromRequestTimeout(request: IncomingMessage): void {
  const socket = request.socket as { server?: Server }
  const server = uploads.get(socket)?.server ?? socket.server
  if (!server || request.httpVersionMajor > 1) return
  uploads.set(socket, { request, server })
  if (!server.requestTimeout) return
  const emit = (event: string, ...args: unknown[]): boolean => {
    const isLate = event === 'clientError' && (args[0] as NodeJS.ErrnoException).code === 'ERR_HTTP_REQUEST_TIMEOUT'
    return (isLate && isUploading(socket)) || server.emit(event, ...args)
  }
  socket.server = new Proxy(server, { get: (_, key) => (key === 'emit' ? emit : Reflect.get(server, key)) })
  request.once('close', () => {
    if (uploads.get(socket)!.request === request) socket.server = server
  })
}

/** A body that is read no faster than it is used. Reading it throws a refusal, unless it arrives whole. */
export class Upload implements AsyncIterable<Buffer> {
  readonly #request: IncomingMessage
  readonly #payload: Readable
  readonly #chunks = new AsyncQueue<Buffer>()
  #longestPauseMs = 0
  #isOpen = false
  #failure: Output | undefined
  #discarding: Promise<void> | undefined

  /** `payload` is the request itself, or what a hook of the app has made of it. */
  constructor(request: IncomingMessage, payload: Readable) {
    this.#request = request
    this.#payload = payload
    if (payload.readableDidRead) this.#fail(ALREADY_READ)
  }

  /** Its length, where that is known ahead. */
  get length(): number | undefined {
    const length = this.#request.headers['content-length']
    return length === undefined || this.#payload !== this.#request ? undefined : Number(length)
  }

  /** The compression that it is still in. */
  get coding(): string | undefined {
    return this.#payload === this.#request ? declaredCoding(this.#request) : undefined
  }

  get hasTimedOut(): boolean {
    return this.#failure?.reason === 'timeout'
  }

  /** Lets it take any time, as long as it never pauses for `requestTimeoutMs` while it is waited for. */
  allowToLast({ requestTimeoutMs }: Limits): this {
    this.#longestPauseMs = requestTimeoutMs
    exemptFromRequestTimeout(this.#request)
    return this
  }

  /** Resolves once a client that waits for "100 Continue" has been sent that, which no reply may come before. */
  async invite(): Promise<void> {
    this.#open()
    await new Promise((resolve) => process.nextTick(resolve))
  }

  #open(): void {
    if (this.#isOpen) return
    this.#isOpen = true
    const [request, payload] = [this.#request, this.#payload]
    payload.on('data', this.#take)
    finished(payload, { writable: false }, (error) => {
      // An HTTP/2 request that is broken off ends like any other.
      if (request.aborted) this.#fail(INPUT_CUT_SHORT)
      else if (error) this.#fail(isOutput(error) ? error : malformed(`The body cannot be read: ${reasonOf(error)}.`))
      else this.#chunks.end()
    })
    request.once('aborted', () => this.#fail(INPUT_CUT_SHORT))
  }

  readonly #take = (chunk: Buffer | string): void => {
    void this.#chunks.push(typeof chunk === 'string' ? Buffer.from(chunk) : chunk)
    this.#payload.pause()
  }

  /** Reads no more of it. */
  close(): void {
    this.#isOpen = true
    this.#payload.off('data', this.#take)
    if (this.#payload !== this.#request) this.#request.unpipe()
    this.#fail(INPUT_CUT_SHORT)
  }

  #fail(why: Output): void {
    this.#failure ??= why
    this.#chunks.close()
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    this.#open()
    for (;;) {
      const { done, value } = await (this.#chunks.size > 0 || this.#chunks.isEnded ? this.#chunks.next() : this.#more())
      if (this.#failure) throw this.#failure
      if (done) return
      yield value
    }
  }

  async #more(): Promise<IteratorResult<Buffer>> {
    const ms = this.#longestPauseMs
    let isWaiting = true
    const giveUp = (): void => {
      if (isWaiting) this.#fail(refusal('timeout', `The upload paused for ${ms} ms (the requestTimeoutMs limit).`))
    }
    // Waiting for the next poll lets bytes be read first, where a busy command has held up the event loop.
    const timer = ms > 0 ? setTimeout(() => setImmediate(giveUp), ms).unref() : undefined
    this.#payload.resume()
    const next = await this.#chunks.next()
    isWaiting = false
    clearTimeout(timer)
    return next
  }

  /**
   * Throws the rest away, and resolves when there is no more. Closing the connection would reset it, and a client that
   * writes before it reads would never see its reply. One that goes on for too long is dropped all the same.
   */
  discard(): Promise<void> {
    this.#discarding ??= new Promise((resolve) => {
      const request = this.#request
      const lingerMs = this.hasTimedOut ? LINGER_MS : Math.max(LINGER_MS, this.#longestPauseMs)
      const timer = setTimeout(() => request.complete || request.socket?.destroy?.(), lingerMs).unref()
      this.close()
      finished(request.resume(), { writable: false }, () => {
        clearTimeout(timer)
        resolve()
      })
    })
    return this.#discarding
  }
}

export const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
