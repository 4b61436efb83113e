import type { JsonSchema } from '../../arguments/declaration.js'
import { type Descriptor, offered } from '../../arguments/descriptor.js'
import { unionIn } from '../../arguments/from-schema.js'
import {
  defined,
  objectSchema,
  publishedDefault,
  publishedExample,
  schemaOf,
  withPublicParts,
} from '../../arguments/published.js'
import type { Json } from '../../base/wire-value.js'
import type { PlannedError } from './declared-errors.js'
import type { Plan } from './plan.js'

/** One member of an enum, as callers see it. */
export interface CatalogMember {
  readonly name: string
  readonly value?: number | undefined
  readonly aliases: readonly string[]
  readonly description?: string | undefined
}

/** One argument, as callers see it. */
export interface CatalogArgument {
  readonly name: string
  readonly type: string
  readonly required: boolean
  readonly aliases: readonly string[]
  readonly description?: string | undefined
  /** As a caller would send it. Absent where a function makes it, or where it is secret. */
  readonly default?: Json | undefined
  readonly example?: Json | undefined
  readonly short?: string | undefined
  readonly position?: number | undefined
  readonly rest?: true | undefined
  readonly env?: string | undefined
  readonly secret?: true | undefined
  /** Set where `null` is a value of its own. */
  readonly nullable?: true | undefined
  /** Set where a Standard Schema reads it. `type` is then only the nearest built-in one. */
  readonly fromSchema?: true | undefined
  /** Set where a step of that schema, such as `z.preprocess`, takes the value as it is sent. */
  readonly preprocessed?: true | undefined
  readonly format?: string | undefined
  readonly maxBytes?: number | undefined
  /** A bigint's bounds as digits, where they lie beyond the safe integers, to which its schema keeps. */
  readonly min?: string | undefined
  readonly max?: string | undefined
  readonly members?: readonly CatalogMember[] | undefined
  /** The item of a list or a stream. */
  readonly item?: CatalogArgument | undefined
  /** An object's keys. */
  readonly fields?: readonly CatalogArgument[] | undefined
  /** The JSON Schema of a question's message, where that is declared. */
  readonly message?: JsonSchema | undefined
}

/** One declared error, as callers see it. */
export interface CatalogError {
  readonly name: string
  readonly description?: string | undefined
  readonly code: number
  readonly http: number
  /** The JSON Schema of the envelope's `data`. */
  readonly data?: JsonSchema | undefined
}

/** One command, as callers see it. */
export interface CatalogCommand {
  readonly name: string
  readonly description: string
  readonly arguments: readonly CatalogArgument[]
  /** The JSON Schema of the argument map. */
  readonly schema: JsonSchema
  /** Where `args` is a union, its JSON Schema. `schema` then has the keys of all its variants. */
  readonly union?: JsonSchema | undefined
  /** The JSON Schema of the message, where the command declares its `result`. */
  readonly result?: JsonSchema | undefined
  /** The JSON Schema of one item. `result` then describes their list. */
  readonly yields?: JsonSchema | undefined
  /** Set where the command changes nothing, and so also answers GET. */
  readonly readOnly?: true | undefined
  /** Set where the command can be called with no credentials. */
  readonly public?: true | undefined
  /** The questions that it may ask, each described by its answer. */
  readonly asks?: readonly CatalogArgument[] | undefined
  /** The JSON Schema of a request's `answers`. */
  readonly answers?: JsonSchema | undefined
  readonly errors?: readonly CatalogError[] | undefined
}

/** All that callers can see of a registry. */
export interface Catalog {
  readonly protocol: 1
  readonly name: string
  readonly version: string
  readonly description?: string | undefined
  readonly commands: readonly CatalogCommand[]
}

function farBound({ type }: Descriptor, bound: number | bigint | undefined): string | undefined {
  const isSet = typeof bound === 'bigint' || Number.isFinite(bound)
  const isFar = type === 'bigint' && isSet && Math.abs(Number(bound)) >= Number.MAX_SAFE_INTEGER
  return isFar ? String(BigInt(bound!)) : undefined
}

export function catalogArgument(descriptor: Descriptor): CatalogArgument {
  const { name, type, required, aliases, description, short, position, env, format, members } = descriptor
  const { item, fields } = withPublicParts(descriptor)
  return defined({
    name,
    type,
    required,
    aliases,
    description,
    default: publishedDefault(descriptor),
    example: publishedExample(descriptor),
    short,
    position,
    rest: descriptor.rest || undefined,
    env,
    secret: descriptor.secret || undefined,
    nullable: descriptor.nullable || undefined,
    fromSchema: descriptor.described ? (true as const) : undefined,
    preprocessed: descriptor.declared.preprocessed || undefined,
    format,
    maxBytes: descriptor.maxBytes,
    min: farBound(descriptor, descriptor.min),
    max: farBound(descriptor, descriptor.max),
    members: members && offered(members).map(({ exclude, ...member }) => defined(member)),
    item: item && catalogArgument(item),
    fields: fields && offered(fields).map(catalogArgument),
  })
}

function resultSchema(result: Descriptor): JsonSchema {
  if (!result.declared.optional) return schemaOf(result, 'result', '#')
  return { anyOf: [schemaOf(result, 'result', '#/anyOf/0'), { type: 'null' }] }
}

const catalogError = ({ name, description, code, http, data }: PlannedError): CatalogError =>
  defined({ name, description, code, http, data: data && resultSchema(data) })

const catalogQuestion = ({ descriptors, result }: Plan): CatalogArgument =>
  defined({ ...catalogArgument(descriptors[0]!), message: result && resultSchema(result) })

/** The union knows nothing of what a definition rule has renamed or hidden. */
function publishedUnion({ schema, descriptors }: Plan): JsonSchema | undefined {
  const isPlain = descriptors.every(
    ({ key, name, exclude, secret, env }) => key === name && !(exclude || secret || env),
  )
  return schema && isPlain ? unionIn(schema) : undefined
}

export function catalogCommand(plan: Plan): CatalogCommand {
  const { name, description = '', descriptors, result, yields } = plan
  const asks = plan.asks.length > 0 ? plan.asks.map((question) => question.descriptors[0]!) : undefined
  return defined({
    name,
    description,
    arguments: offered(descriptors).map(catalogArgument),
    schema: objectSchema(descriptors, 'input', '#'),
    union: publishedUnion(plan),
    result: result && resultSchema(result),
    yields: yields && resultSchema(yields),
    readOnly: plan.readOnly || undefined,
    public: plan.isPublic || undefined,
    asks: asks && plan.asks.map(catalogQuestion),
    answers: asks && { ...objectSchema(asks, 'input', '#'), required: [] },
    errors: plan.errors.length > 0 ? plan.errors.map(catalogError) : undefined,
  })
}
