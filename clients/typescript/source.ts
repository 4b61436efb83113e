// Which of a caller's values are stream arguments.

import { isA } from '../../src/base/realms.js'
import { bytesIn, mustBeRead } from './outgoing.js'

/** Whether a value is to be fed as items. Arrays, sets, maps, bytes and what has `toJSON` are data. */
export function isSource(value: unknown): value is object {
  if (typeof value !== 'object' || value === null || Array.isArray(value) || 'toJSON' in value) return false
  if (mustBeRead(value)) return true
  return Symbol.iterator in value && !(isA(value, Set) || isA(value, Map) || bytesIn(value))
}

/** Whether a source is an object with keys too, such as a vector, which an ordinary argument takes as JSON. */
export const isAlsoData = (source: object): boolean =>
  !mustBeRead(source) && (ArrayBuffer.isView(source) || Object.keys(source).length > 0)
