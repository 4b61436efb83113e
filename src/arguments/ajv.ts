import type { Ajv, ErrorObject, ValidateFunction } from 'ajv'
import { Invalid } from '../base/invalid.js'
import { quote, shorten } from '../base/wording.js'
import type { JsonSchema } from './declaration.js'

/** The string formats that ajv-formats checks. */
export const STRING_FORMATS = (
  'date time date-time iso-time iso-date-time duration uri uri-reference uri-template url email hostname ipv4 ipv6 ' +
  'regex uuid json-pointer json-pointer-uri-fragment relative-json-pointer byte password binary'
).split(' ')

/** Numbers the schemas, since ajv finds the target of `"$ref": "#"` by an id. */
let compiled = 0
const instances = new Map<string, Ajv>()

/** Loads ajv on first need, which costs more than starting node. `require` keeps a synchronous call synchronous. */
function ajvFor(schema: JsonSchema): Ajv {
  const entry = String(schema.$schema).includes('draft-07') ? 'ajv' : 'ajv/dist/2020.js'
  let ajv = instances.get(entry)
  if (!ajv) {
    const require = process.getBuiltinModule('node:module').createRequire(import.meta.url)
    const Class: typeof Ajv = require(entry)
    ajv = new Class({ strict: false, logger: false, addUsedSchema: false, ownProperties: true })
    require('ajv-formats')(ajv)
    instances.set(entry, ajv)
  }
  return ajv
}

function explain({ instancePath, message, params }: ErrorObject, secret: boolean): string {
  if (secret) return `the value ${message}`
  const place = instancePath === '' ? 'the value' : shorten(instancePath)
  const allowed = params.allowedValues ? `: ${shorten(JSON.stringify(params.allowedValues), 200)}` : ''
  const extra = params.additionalProperty === undefined ? '' : `, such as ${quote(params.additionalProperty)}`
  return `${place} ${message}${allowed}${extra}`
}

/** A check against a JSON Schema, compiled when it is first used. */
export function schemaCheck(schema: JsonSchema, secret: boolean): (value: unknown) => Invalid | undefined {
  let validate: ValidateFunction | undefined
  return (value) => {
    validate ??= ajvFor(schema).compile({ $id: `cmdwire:/schema/${++compiled}`, ...schema })
    return validate(value) ? undefined : new Invalid(explain(validate.errors!.at(-1)!, secret))
  }
}
