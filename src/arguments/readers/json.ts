import { Bytes, replaceBytes } from '../../base/bytes.js'
import { Invalid } from '../../base/invalid.js'
import { parseJson } from '../../base/json-text.js'
import { schemaCheck } from '../ajv.js'
import { TOO_LARGE } from './numbers.js'
import type { ReaderFactory } from './reader.js'

/** JSON that was given as text, parsed. */
export function fromJsonText(text: string): unknown {
  const value = parseJson(text.trim())
  return value instanceof Invalid ? new Invalid(`the text is not JSON: ${value.details[0]!.reason}`) : value
}

const asText = (bytes: Uint8Array): unknown => (bytes instanceof Bytes ? bytes.toJSON() : bytes)

/** Whether parsed JSON had a number that would have been rounded. */
export function holdsInexact(value: unknown): boolean {
  if (typeof value === 'number') return !Number.isFinite(value)
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return false
  return (Array.isArray(value) ? value : Object.values(value)).some(holdsInexact)
}

export const inexact = (): Invalid => new Invalid(`${TOO_LARGE}; send it as text`)

export const jsonReader: ReaderFactory = ({ schema = {} }, secret) => {
  const check = Object.keys(schema).length > 0 ? schemaCheck(schema, secret) : undefined
  return (raw, fromText) => {
    const value = fromText && typeof raw === 'string' ? fromJsonText(raw) : replaceBytes(raw, asText)
    if (value instanceof Invalid) return value
    if (holdsInexact(value)) return inexact()
    return check?.(value) ?? value
  }
}
