import { Bytes } from '../../base/bytes.js'
import { isRecord } from '../../base/json-text.js'
import { isPlainObject } from '../../base/realms.js'
import type { Json } from '../../base/wire-value.js'
import { toWire } from '../../base/wire-value.js'
import type { CallRequest } from '../call/request.js'
import type { Plan } from '../definition/plan.js'

// These digests are part of the stored format: records of an earlier release are found by them.

/** JSON in which equal values give equal text, whatever the order of their keys. */
function canonical(value: Json): string {
  if (Array.isArray(value)) return `[${value.map(canonical).join(',')}]`
  if (!isRecord(value) || value instanceof Bytes) return JSON.stringify(value)
  const entries = Object.keys(value)
    .sort()
    .map((key) => `${JSON.stringify(key)}:${canonical(value[key] as Json)}`)
  return `{${entries.join(',')}}`
}

const digest = (value: Json): string =>
  process.getBuiltinModule('node:crypto').createHash('sha256').update(canonical(value)).digest('hex')

/** A caller as plain data. One that would look like every other, such as an object of private fields, is refused. */
export function callerAsData(caller: unknown): Json {
  const data = toWire(caller)
  if (isRecord(data) && Object.keys(data).length === 0 && !isPlainObject(caller)) {
    throw new TypeError('The caller has no data to tell it from others. Return plain data from authenticate.')
  }
  return data
}

/** What names a record: one caller's use of one key for one command. */
export const recordName = (caller: unknown, command: string, key: string): string =>
  digest([callerAsData(caller), command, key])

/**
 * What tells other arguments from the same ones. The order and spelling of names do not count, nor does a null that means left out.
 * Undefined means that the arguments cannot be written as JSON, as with a number too large to be exact.
 */
export function fingerprintOf(
  { compiled, descriptors }: Plan,
  { args = {}, answers = {} }: CallRequest,
): string | undefined {
  const named = Object.entries(args).flatMap(([name, value]): [string, unknown][] => {
    const descriptor = descriptors[compiled.fields.indexOf(name) ?? -1]
    return value === undefined || (value === null && !descriptor?.nullable) ? [] : [[descriptor?.name ?? name, value]]
  })
  named.sort(([a], [b]) => (a < b ? -1 : a > b ? 1 : 0))
  try {
    return digest(toWire(Object.keys(answers).length > 0 ? { named, answers } : named))
  } catch {
    return undefined
  }
}
