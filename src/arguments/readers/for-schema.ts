import { Invalid } from '../../base/invalid.js'
import type { Descriptor } from '../descriptor.js'
import { SchemaTypes } from '../schema-types.js'
import { fromJsonText, jsonReader } from './json.js'
import type { Reader, ReaderFactory } from './reader.js'

/** A value that has been read, and waits for its Standard Schema, which may be async. */
export class Unparsed {
  constructor(readonly value: unknown) {}
}

const NO_BOUNDS = { min: undefined, max: undefined, minLength: undefined, maxLength: undefined, pattern: undefined }

/** A value of several types. As text it is JSON, or else just that text where the schema takes text. */
function unionReader({ described }: Descriptor): Reader {
  const takesText = new SchemaTypes(described!).typesOf(described).includes('string')
  return (raw, fromText) => {
    if (typeof raw !== 'string' || (takesText && !fromText)) return raw
    const value = fromJsonText(raw)
    return value instanceof Invalid && (takesText || !fromText) ? raw : value
  }
}

/**
 * Reads text as its type, and leaves every refusal to the schema, whose words they are to be.
 * Only bounds that a definition rule has added are refused here.
 */
export function readerForSchema(descriptor: Descriptor, factory: ReaderFactory, secret: boolean): Reader {
  const asJson = jsonReader({ ...descriptor, schema: {} }, secret)
  const isUnion = descriptor.type === 'json'
  const read = isUnion ? unionReader(descriptor) : factory(descriptor, secret)
  const readUnbounded = isUnion || descriptor.item ? undefined : factory({ ...descriptor, ...NO_BOUNDS }, secret)
  return (raw, fromText) => {
    let value = read(raw, fromText, undefined)
    if (value instanceof Invalid && readUnbounded?.(raw, fromText, undefined) instanceof Invalid) value = raw
    if (!(value instanceof Invalid)) value = asJson(value, false, undefined)
    return descriptor.standard && !(value instanceof Invalid) ? new Unparsed(value) : value
  }
}
