// Holds what a command gives to its declared type. Unlike a reader, a check takes only values of the type itself.
import { isFile } from '../base/files.js'
import { Invalid } from '../base/invalid.js'
import { isRecord } from '../base/json-text.js'
import { isA } from '../base/realms.js'
import { toWire } from '../base/wire-value.js'
import { type Convert, keyed } from './declared-values.js'
import { type Descriptor, kindOf, offered } from './descriptor.js'
import { defaultMaker } from './readers/field-set.js'
import { looksLikeFile, readWireFile } from './readers/file.js'
import { Unparsed } from './readers/for-schema.js'
import { readerFor } from './readers/index.js'
import { jsonTakesNull } from './schema-types.js'

/** Gives the value without its undeclared keys, or an `Invalid` for the first place that does not fit. */
type Check = Convert

const MISSING = new Invalid('it is missing')
const isNo = (kind: string): Invalid => new Invalid(`it is not of the type ${kind}`)

function listCheck({ item }: Descriptor): Check {
  const check = checkFor(item!)
  return (value) => {
    const isIterable = isRecord(value) && Symbol.iterator in value && !ArrayBuffer.isView(value) && !isA(value, Map)
    if (!Array.isArray(value) && !isIterable) return isNo('list')
    const list: unknown[] = []
    for (const each of value as Iterable<unknown>) {
      const checked = check(each)
      if (checked instanceof Invalid) return new Invalid().include(checked, list.length)
      list.push(checked)
    }
    return list
  }
}

function objectCheck({ fields }: Descriptor): Check {
  const parts = offered(fields).map((field) => ({ key: field.key, check: checkFor(field) }))
  const shadowsPrototype = parts.some(({ key }) => key in Object.prototype)
  return (given) => {
    const source = keyed(given)
    if (!isRecord(source) || ArrayBuffer.isView(source)) return isNo('object')
    const object: Record<string, unknown> = shadowsPrototype ? Object.create(null) : {}
    for (const { key, check } of parts) {
      const checked = check(shadowsPrototype && !Object.hasOwn(source, key) ? undefined : source[key])
      if (checked instanceof Invalid) return new Invalid().include(checked, key)
      if (checked !== undefined) object[key] = checked
    }
    return shadowsPrototype ? { ...object } : object
  }
}

/** What `typeof` must say, where a reader would also take text. */
const TYPE_OF: Readonly<Record<string, string>> = {
  integer: 'number',
  number: 'number',
  boolean: 'boolean',
  flag: 'boolean',
}

function valueCheck(descriptor: Descriptor): Check {
  const kind = kindOf(descriptor)
  if (kind === 'list') return listCheck(descriptor)
  if (kind === 'object') return objectCheck(descriptor)
  if (kind === 'custom') return (value) => value
  if (kind === 'enum') {
    const names = new Set<unknown>(descriptor.members!.map(({ name }) => name))
    return (value) => (names.has(value) ? value : new Invalid('it is no member of its enum'))
  }
  // As a secret, a value is never quoted.
  const read = readerFor(kind === 'date' ? { ...descriptor, format: undefined } : descriptor, true)
  if (kind === 'bigint') return (value) => read(value, false, undefined)
  if (kind === 'json') return (value) => fitting(value, read(toWire(value), false, undefined))
  if (kind === 'date') return (value) => (isA(value, Date) ? value : fitting(value, read(value, false, undefined)))
  if (kind === 'file') {
    return (value) => {
      if (isFile(value)) return read(value, false, undefined)
      return looksLikeFile(value) ? fitting(value, readWireFile(value, descriptor, true)) : isNo('file')
    }
  }
  const type = TYPE_OF[kind]
  return (value) => (type && typeof value !== type ? isNo(kind) : fitting(value, read(value, false, undefined)))
}

const fitting = (value: unknown, read: unknown): unknown => (read instanceof Invalid ? read : value)

/** Compiles the check of a declared type. What a Standard Schema declares comes out as `Unparsed`. */
export function checkFor(descriptor: Descriptor): Check {
  const { required, nullable, standard, described } = descriptor
  const makeDefault = defaultMaker(descriptor.default)
  if (standard) {
    const skipsNull = nullable && !jsonTakesNull(described!, true)
    return (value) => {
      if (value === null && skipsNull) return null
      if (value === undefined && makeDefault) return makeDefault()
      return (value ?? undefined) === undefined && !required && !nullable ? undefined : new Unparsed(value)
    }
  }
  const check = valueCheck(descriptor)
  return (value) => {
    if (value !== undefined && value !== null) return check(value)
    if (value === null && nullable) return null
    return required ? MISSING : makeDefault?.()
  }
}
