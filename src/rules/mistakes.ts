import { STRING_FORMATS } from '../arguments/ajv.js'
import { layoutMistake } from '../arguments/date-layout.js'
import type { Declaration } from '../arguments/declaration.js'
import { type Descriptor, kindOf, type Member, partsOf } from '../arguments/descriptor.js'
import { schemaMistake } from '../arguments/dialects.js'
import { foldMember } from '../arguments/readers/choices.js'
import { hasReader } from '../arguments/readers/index.js'
import { isStandard } from '../arguments/standard-schema.js'
import { argumentMistake } from '../base/definition-error.js'
import { isFile } from '../base/files.js'
import { isRecord } from '../base/json-text.js'
import { isA } from '../base/realms.js'
import { advise, quote, reasonOf } from '../base/wording.js'
import { isValidator } from './validators.js'

type Place = { readonly command: string; readonly key: string }
type Mistake = string | undefined

const COMMON_OPTIONS = new Set(
  (
    'description example optional nullable default requiredFor name aliases short position rest env exclude secret ' +
    'validator attributes format'
  ).split(' '),
)
const RANGE = ['min', 'max']
const OWN_OPTIONS: Record<string, readonly string[] | undefined> = {
  string: ['minLength', 'maxLength', 'pattern'],
  integer: RANGE,
  number: RANGE,
  bigint: RANGE,
  json: ['schema'],
  bytes: ['maxBytes'],
  file: ['maxBytes'],
}

const KIND_OF_DEFAULT: Record<string, string | undefined> = {
  string: 'string',
  integer: 'number',
  number: 'number',
  bigint: 'bigint',
  boolean: 'boolean',
  flag: 'boolean',
}

/** A default is not read, so it must be what `run` expects. It may lie outside the range, to mean "none". */
function defaultMistake({ type, options: { default: value }, members }: Declaration): Mistake {
  if (value === undefined || value === null || typeof value === 'function') return undefined
  const isMember = (): boolean => (Array.isArray(members) ? members : Object.keys(members!)).includes(value)
  if (type === 'enum') return isMember() ? undefined : "its default must be a member's name"
  if (type === 'date' || type === 'dateTime') return isA(value, Date) ? undefined : 'its default must be a Date'
  if (type === 'bytes') return value instanceof Uint8Array ? undefined : 'its default must be a Uint8Array'
  if (type === 'file') return isFile(value) ? undefined : 'its default must be a File'
  if (type === 'list') return Array.isArray(value) ? undefined : 'its default must be an array'
  const kind = KIND_OF_DEFAULT[type]
  return kind === undefined || typeof value === kind
    ? undefined
    : `its default must be a ${kind}, not a ${typeof value}`
}

function declarationMistake(declaration: Declaration): Mistake {
  if (isStandard(declaration)) return 'it is a schema; wrap it, as in arg.schema(z.string())'
  if (declaration?.type === 'question' && !declaration.options) {
    return 'arg.question stands only in "asks", with the type of its "answer"'
  }
  if (!isRecord(declaration) || !('options' in declaration)) {
    return 'it is not an argument type; call a builder, as in arg.string()'
  }
  if (!isRecord(declaration.options)) {
    return "a builder's options are an object, as in arg.enum(['a', 'b'], { optional: true })"
  }
  const { type, options, members, fields, item } = declaration
  if ([options, options.schema, members, fields].some(isStandard)) {
    return `arg.${type} takes no schema of zod, ArkType or Valibot; use arg.schema(schema)`
  }
  const isCustom = 'parse' in options
  if (type === 'schema' && !isCustom && !isStandard(declaration.standard)) {
    return 'arg.schema takes a schema of zod, ArkType or Valibot; for a JSON Schema, use arg.json(schema)'
  }
  if (isCustom && (typeof type !== 'string' || type === '')) return 'a custom type needs a name in "type"'
  if (isCustom && typeof options.parse !== 'function') return 'a custom type needs a "parse" function'
  if (isCustom && options.parse?.constructor.name === 'AsyncFunction') {
    return '"parse" cannot be async; do what must wait in a setting rule'
  }
  for (const option in options) {
    if (COMMON_OPTIONS.has(option)) continue
    if (option === 'required')
      return 'there is no option "required": an argument is required unless it has "optional" or "default"'
    const own = isCustom ? ['parse'] : (OWN_OPTIONS[type] ?? [])
    if (!own.includes(option)) {
      return `${type} has no option ${quote(option)}. ${advise(option, [...own, ...COMMON_OPTIONS], 'options')}`
    }
  }
  if (isA(options.pattern, RegExp) && /[^ug]/.test(options.pattern.flags)) {
    return `a pattern cannot have the flags "${options.pattern.flags}", since JSON Schema has none`
  }
  if (options.requiredFor !== undefined && !Array.isArray(options.requiredFor)) return 'requiredFor must be a list'
  if (options.example === '') return 'its example is empty'
  if (isCustom) return undefined
  if (type === 'list' && !item) return 'a list needs the type of its items, as in arg.list(arg.string())'
  if (type === 'stream' && !item) return 'a stream needs the type of its items, as in arg.stream(arg.bytes())'
  if (type === 'object' && !isRecord(fields)) return 'an object needs its keys, as in arg.object({ id: arg.integer() })'
  if (type === 'enum' && !Array.isArray(members) && !(isRecord(members) && Object.values(members).every(isRecord))) {
    return "an enum needs its members, as in ['car'] or { car: { value: 5 } }"
  }
  return defaultMistake(declaration)
}

// Unicode classes cost about a millisecond to compile, even as unused literals, so ASCII is tried first.
const matches = (text: string, pattern: string): boolean => new RegExp(pattern, 'u').test(text)
const isLetter = (text: string): boolean => /^[a-z]$/i.test(text) || matches(text, '^\\p{L}$')
const isAlias = (text: string): boolean =>
  /^[a-z\d][a-z\d-]*$/i.test(text) || matches(text, '^[\\p{L}\\p{N}][\\p{L}\\p{M}\\p{N}-]*$')

function aliasesMistake(aliases: readonly string[]): Mistake {
  if (!Array.isArray(aliases)) return 'aliases must be a list'
  for (const alias of aliases) {
    if (alias === '') return 'an alias is empty'
    if (/^-?\d+$/.test(alias)) return `the alias ${quote(alias)} is a number`
    if (typeof alias !== 'string' || !isAlias(alias)) {
      return `the alias ${quote(alias)} must be letters, digits and hyphens, and not start with a hyphen`
    }
  }
  return undefined
}

function membersMistake(members: readonly Member[]): Mistake {
  if (members.every(({ exclude }) => exclude)) return 'an enum needs a member that callers can choose'
  const taken = new Set<string | number>()
  for (const { name, aliases, value } of members) {
    if (typeof name !== 'string' || name.trim() === '') return `the member ${quote(name)} must be a name in text`
    if (value !== undefined && !Number.isFinite(value)) return `the value of the member ${quote(name)} must be a number`
    const mistake = aliasesMistake(aliases)
    if (mistake) return mistake
    for (const spelling of value === undefined ? [name, ...aliases] : [name, ...aliases, value]) {
      const folded = typeof spelling === 'string' ? foldMember(spelling) : spelling
      if (taken.has(folded)) return `${quote(spelling)} stands for more than one member`
      taken.add(folded)
    }
  }
  return undefined
}

function boundsMistake(low: unknown, high: unknown, names: string): Mistake {
  const isBound = (bound: unknown): boolean =>
    bound === undefined || typeof bound === 'bigint' || (typeof bound === 'number' && !Number.isNaN(bound))
  if (!isBound(low) || !isBound(high)) return `${names} must be numbers`
  return (low as number) > (high as number) ? `${names} leave no value between them` : undefined
}

function stringMistake({ pattern, format, minLength, maxLength }: Descriptor): Mistake {
  if (format !== undefined && !STRING_FORMATS.includes(format)) {
    return `the format ${quote(format)} is unknown. ${advise(format, STRING_FORMATS, 'formats')}`
  }
  try {
    if (pattern !== undefined) new RegExp(pattern, 'u')
  } catch (error) {
    return `its pattern is broken: ${reasonOf(error)}`
  }
  return boundsMistake(minLength, maxLength, 'minLength and maxLength')
}

function streamMistake({ validators, default: fallback, env, exclude, nullable }: Descriptor): Mistake {
  if (validators.length > 0) return 'a stream is never whole, so its validator belongs on its item'
  return fallback !== undefined || env !== undefined || exclude || nullable
    ? 'a stream takes no "default", "env", "exclude" or "nullable"'
    : undefined
}

function typeMistake(descriptor: Descriptor): Mistake {
  if (!hasReader(descriptor)) return `the type ${quote(descriptor.type)} has no "parse" function`
  switch (kindOf(descriptor)) {
    case 'string':
      return stringMistake(descriptor)
    case 'bytes':
    case 'file':
      return descriptor.maxBytes === undefined ||
        (Number.isSafeInteger(descriptor.maxBytes) && descriptor.maxBytes >= 0)
        ? undefined
        : 'maxBytes must be a whole number'
    case 'stream':
      return streamMistake(descriptor)
    case 'enum':
      return membersMistake(descriptor.members ?? [])
    case 'json':
      return isRecord(descriptor.described ?? descriptor.schema)
        ? undefined
        : 'its schema must be an object, true or false'
    case 'date': {
      const mistake = descriptor.format === undefined ? undefined : layoutMistake(descriptor.format)
      return mistake && `the format ${quote(descriptor.format)} ${mistake}`
    }
    default:
      return boundsMistake(descriptor.min, descriptor.max, 'min and max')
  }
}

function commandLineMistake({ short, position, rest, type }: Descriptor): Mistake {
  if (short !== undefined && !isLetter(short)) return `the short name ${quote(short)} must be one letter`
  if (rest && (type !== 'list' || position !== undefined)) return '"rest" is for a list that has no position'
  if (position === undefined) return undefined
  if (!Number.isInteger(position) || position < 0) return 'its position must be a whole number from 0'
  return type === 'flag' ? 'a flag cannot have a position' : undefined
}

function descriptorMistake(descriptor: Descriptor): Mistake {
  const { name, example, validators, attributes } = descriptor
  if (typeof name !== 'string' || /^$|^[-\s]|\s$|[^ -<>-~\u00a0-\uffff]/.test(name)) {
    return `the name ${quote(name)} must not be empty, start with "-", or hold "=" or a control character`
  }
  if (typeof example === 'string' && example.trim() === '') return 'its example is empty'
  if (!validators.every(isValidator)) return 'a validator must be a function, { validate } or a Standard Schema'
  if (!Array.isArray(attributes) || attributes.some((use) => !use?.attribute)) {
    return "attributes must be a list of called attributes, as in [Unit('kg')]"
  }
  return aliasesMistake(descriptor.aliases) ?? commandLineMistake(descriptor) ?? typeMistake(descriptor)
}

export function checkDeclaration(declaration: Declaration, at: Place): void {
  const mistake = declarationMistake(declaration)
  if (mistake) throw argumentMistake(at, mistake)
}

/** Runs after the rules, so that what they add is held to the same terms. */
export function checkDescriptor(descriptor: Descriptor, at: Place): void {
  const mistake = descriptorMistake(descriptor)
  if (mistake) throw argumentMistake(at, mistake)
}

/** For what is checked against its JSON Schemas. */
export function checkSchemas(descriptor: Descriptor, key = descriptor.key): void {
  if (descriptor.described) return
  const mistake = kindOf(descriptor) === 'json' ? schemaMistake(descriptor.schema!) : undefined
  if (mistake) throw argumentMistake({ command: descriptor.command, key }, mistake)
  for (const part of partsOf(descriptor)) checkSchemas(part, descriptor.item ? `${key}[]` : `${key}.${part.key}`)
}
