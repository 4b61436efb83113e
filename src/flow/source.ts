// The many things that items may come from, read and closed in one way: what `run` returns, or a stream argument.

type Step = { readonly done?: boolean | undefined; readonly value?: unknown }

/** What may be there, on whatever was given. */
interface Returned extends Partial<AsyncIterable<unknown>>, Partial<Iterable<unknown>> {
  getReader?(): { read(): Promise<Step>; cancel(): Promise<void>; readonly closed: Promise<unknown> }
  on?(event: 'error' | 'readable', listener: (error: unknown) => void): unknown
  read?(size: number): unknown
  destroy?(): unknown
}

export interface Source {
  readonly isAsync: boolean
  /** Whether it is a stream, which reads ahead, and whose own read fails when it is closed. */
  readonly isStream: boolean
  next(): Step | Promise<Step>
  /** Resolves once a generator's `finally` has run. */
  close(): Promise<unknown>
}

const isNodeStream = (given: Returned): boolean => typeof given.destroy === 'function' && typeof given.on === 'function'

function openWebStream(given: Returned, onFailure: (error: unknown) => void): Source {
  // Its iterator would wait for the chunk that it has asked for before it cancels.
  const reader = given.getReader!()
  let hasFailed = false
  reader.closed.catch((error) => {
    hasFailed = true
    onFailure(error)
  })
  return { isAsync: true, isStream: true, next: () => reader.read(), close: async () => hasFailed || reader.cancel() }
}

function openNodeStream(given: Returned, onFailure: (error: unknown) => void): Source {
  given.on!('error', onFailure)
  // Without this listener, a stream that is made to flow before its first read would throw its data away.
  given.on!('readable', () => {})
  // What `compose` and `map` return wraps another stream, and listens for its errors only from the first read on.
  given.read?.(0)
  const iterator = given[Symbol.asyncIterator]!()
  const close = (): Promise<unknown> => {
    given.destroy!()
    return Promise.resolve(iterator.return?.())
  }
  return { isAsync: true, isStream: true, next: () => iterator.next(), close }
}

/** `onFailure` hears of a stream that fails, whether or not it is being read. */
export function openSource(returned: unknown, onFailure: (error: unknown) => void): Source {
  // Text and bytes are iterable too, and would go out one character or one number at a time.
  const given: Returned = typeof returned === 'string' || returned instanceof Uint8Array ? {} : Object(returned)
  const isAsync = Symbol.asyncIterator in given
  if (typeof given.getReader === 'function') return openWebStream(given, onFailure)
  if (isAsync && isNodeStream(given)) return openNodeStream(given, onFailure)
  const iterator = isAsync ? given[Symbol.asyncIterator]!() : given[Symbol.iterator]?.()
  if (!iterator) throw new TypeError('A command with "yields" must be a generator, or return an iterable of its items.')
  const close = async (): Promise<unknown> => {
    if (typeof given.destroy === 'function') given.destroy()
    return iterator.return?.()
  }
  return { isAsync, isStream: false, next: () => iterator.next(), close }
}

/** Closes a stream that a command has returned where nobody will read it. */
export function discardSource(returned: unknown): void {
  if (typeof returned !== 'object' || returned === null || !(Symbol.asyncIterator in returned)) return
  const ignore = (): void => {}
  const discard = async (): Promise<unknown> => openSource(returned, ignore).close()
  discard().catch(ignore)
}
