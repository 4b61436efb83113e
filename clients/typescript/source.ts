// The many things that a caller may give for a stream argument, read in one way.

import { isA } from '../../src/base/realms.js'
import { bytesIn, mustBeRead } from './outgoing.js'

type Step = { readonly done?: boolean | undefined; readonly value?: unknown }

/** What may be there, on a value that `isSource` has accepted. */
interface Given extends Partial<Iterable<unknown>>, Partial<AsyncIterable<unknown>> {
  getReader?(): { read(): Promise<Step>; cancel(): Promise<void> }
  on?(event: 'error', listener: () => void): unknown
  destroy?(): unknown
}

/** An opened source. */
export interface Reading {
  next(): Step | Promise<Step>
  /** Lets go of what it holds, such as a file. */
  close(): Promise<unknown>
}

const ignore = (): void => {}

/** Whether a value is to be fed as items. Arrays, sets, maps, bytes and what has `toJSON` are data. */
export function isSource(value: unknown): value is object {
  if (typeof value !== 'object' || value === null || Array.isArray(value) || 'toJSON' in value) return false
  if (mustBeRead(value)) return true
  return Symbol.iterator in value && !(isA(value, Set) || isA(value, Map) || bytesIn(value))
}

/** Whether a source is an object with keys too, such as a vector, which an ordinary argument takes as JSON. */
export const isAlsoData = (source: object): boolean =>
  !mustBeRead(source) && (ArrayBuffer.isView(source) || Object.keys(source).length > 0)

export function opened(source: object): Reading {
  const given = (source instanceof Blob ? source.stream() : source) as Given
  // Not every browser can iterate a ReadableStream.
  const reader = given.getReader?.()
  if (reader) return { next: () => reader.read(), close: () => reader.cancel() }
  // A Node stream may fail before its first chunk is asked for. Its iterator then throws that error.
  if (given.destroy) given.on?.('error', ignore)
  const iterator = given[Symbol.asyncIterator]?.() ?? given[Symbol.iterator]!()
  return {
    next: () => iterator.next(),
    async close() {
      // The call may have been ended from inside a generator, which cannot be closed while it runs.
      await undefined
      // A Node stream's iterator would wait for the chunk that it has asked for.
      given.destroy?.()
      await iterator.return?.()
    },
  }
}
