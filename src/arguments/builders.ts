import type { OwnBytes } from '../base/bytes.js'
import type { FileInfo, WireFile } from '../base/files.js'
import type { Json } from '../base/wire-value.js'
import type { Arg, Args, CommonOptions, Declaration, JsonSchema, MemberOptions, Typed } from './declaration.js'
import type { InputOf, InputsOf, SchemaArg, ValueOf, ValuesOf } from './infer.js'
import type { Schema } from './standard-schema.js'
import { schemaFor } from './subschemas.js'

interface StringOptions extends CommonOptions<string> {
  /** The fewest Unicode code points. */
  readonly minLength?: number
  /** The most Unicode code points. */
  readonly maxLength?: number
  /** A regular expression, unanchored as in JSON Schema. */
  readonly pattern?: string | RegExp
}

interface RangeOptions<Value, Bound = Value> extends CommonOptions<Value> {
  /** The lowest value allowed. */
  readonly min?: Bound
  /** The highest value allowed. */
  readonly max?: Bound
}

interface BytesOptions extends CommonOptions<Uint8Array> {
  /** The most bytes allowed. In a stream it bounds each item. */
  readonly maxBytes?: number
}

interface FileOptions extends CommonOptions<File> {
  /** The most bytes allowed. */
  readonly maxBytes?: number
}

/** What `run` receives for a stream. Bytes that came from a file have its name and type. */
type Streamed<Item> = [Item] extends [Uint8Array]
  ? AsyncIterable<Uint8Array extends Item ? OwnBytes : Item> & Partial<FileInfo>
  : AsyncIterable<Item>

type StreamOptions = Omit<
  CommonOptions<never>,
  'default' | 'example' | 'env' | 'exclude' | 'rest' | 'validator' | 'format' | 'nullable'
>

interface CustomType<Value> {
  /** The type's name, shown in help and matched by a rule's `for`. */
  readonly type: string
  /** Builds the value from text, or throws the reason. */
  readonly parse: (text: string, format: string | undefined) => Value
}

type Members = readonly string[] | Readonly<Record<string, MemberOptions>>
type MemberName<M> = M extends readonly (infer Name)[] ? Name : `${keyof M & (string | number)}`
type OfferedName<M> = M extends readonly (infer Name)[]
  ? Name
  : { [Name in keyof M]: M[Name] extends { exclude: true } ? never : `${Name & (string | number)}` }[keyof M]

// Without NoInfer, an omitted options parameter would be inferred from the place that the argument is put in.
type Built<Value, Input, Options> = Arg<NoInfer<Value>, NoInfer<Input>, NoInfer<Options>>
type None = Record<never, never>

/** `Given` records which options were set, for inference. `Allowed` checks them, and types a validator's value. */
type Taking<Given, Allowed> = Allowed & {
  readonly [Key in keyof Given]: Key extends keyof Allowed ? Given[Key] : never
}

type Scalar<Value, Input, Allowed = CommonOptions<Value>> = <const Given = None>(
  options?: Taking<Given, Allowed>,
) => Built<Value, Input, Given>

/** The argument types. */
export interface ArgBuilders {
  /** Text, kept exactly. */
  readonly string: Scalar<string, string, StringOptions>
  /** A safe integer. */
  readonly integer: Scalar<number, number, RangeOptions<number>>
  /** A finite number. */
  readonly number: Scalar<number, number, RangeOptions<number>>
  /** An integer of any size, sent as digits in text or as a safe integer. */
  readonly bigint: Scalar<bigint, string | number, RangeOptions<bigint, bigint | number>>
  /** True or false; as text also yes/no, on/off and 1/0. */
  readonly boolean: Scalar<boolean, boolean>
  /** One character as a person sees it. */
  readonly char: Scalar<string, string>
  /** A day, as `2024-01-31` or in `format` (from `yyyy`, `MM`, `dd`, `M`, `d`). It arrives as midnight UTC. */
  readonly date: Scalar<Date, string>
  /** An RFC 3339 time with a zone. */
  readonly dateTime: Scalar<Date, string>
  /** A UUID in either case. It arrives in lower case. */
  readonly uuid: Scalar<string, string>
  /** Bytes, sent raw or as base64. On a command line, a file's path. */
  readonly bytes: Scalar<Uint8Array, Uint8Array | string, BytesOptions>
  /** A whole file with its name and type, as a standard `File`. On a command line, a file's path. */
  readonly file: Scalar<File, File | WireFile, FileOptions>
  /** Items that arrive while the command runs, or an array. A command has at most one. */
  stream<Item extends Arg, const Given = None>(
    item: Item,
    options?: Taking<Given, StreamOptions>,
  ): Built<Streamed<ValueOf<Item>>, Iterable<InputOf<Item>> | AsyncIterable<InputOf<Item>>, Given>
  /** A boolean that takes no value on a command line, and is false when left out. */
  flag<const Given = None>(
    options?: Taking<Given, CommonOptions<boolean>>,
  ): Built<boolean, boolean, Given & { default: boolean }>
  /** One of the members, by name or alias in any case, or by number. It arrives as the member's name. */
  enum<const M extends Members, const Given = None>(
    members: M,
    options?: Taking<Given, CommonOptions<NoInfer<MemberName<M>>>>,
  ): Built<MemberName<M>, OfferedName<M>, Given>
  /** An array. One value counts as a list of one. */
  list<Item extends Arg, const Given = None>(
    item: Item,
    options?: Taking<Given, CommonOptions<ValueOf<Item>[]>>,
  ): Built<ValueOf<Item>[], readonly InputOf<Item>[], Given>
  /** An object whose keys are read like arguments; as text, JSON. */
  object<Fields extends Args, const Given = None>(
    fields: Fields,
    options?: Taking<Given, CommonOptions<NoInfer<ValuesOf<Fields>>>>,
  ): Built<ValuesOf<Fields>, InputsOf<Fields>, Given>
  /** Whatever the JSON Schema allows; on a command line, JSON. */
  json<const Given = None>(
    schema?: JsonSchema | boolean,
    options?: Taking<Given, CommonOptions<Json>>,
  ): Built<Json, Json, Given>
  /** What a schema of zod, ArkType or Valibot accepts. `run` receives its output. */
  schema<S extends Schema, const Given = None>(
    schema: S,
    options?: Taking<Given, Omit<CommonOptions<NoInfer<ValueOf<S>>>, 'format'>>,
  ): SchemaArg<NoInfer<S>, NoInfer<Given>>
  /** For `asks`: a question with the type of its message, as well as that of its answer. */
  question<Answer extends Arg, Message extends Typed>(types: {
    readonly message: Message
    readonly answer: Answer
  }): NoInfer<Answer & { readonly '~message'?: Message }>
  /** Text that `parse` turns into any value. */
  custom<Value, const Given = None>(
    options: Taking<Given, CustomType<Value> & CommonOptions<NoInfer<Value>>>,
  ): Built<Value, string, Given>
}

type Options = Declaration['options']
const NONE: Options = Object.freeze({})
const scalar =
  (type: string) =>
  (options = NONE): Declaration => ({ type, options })

/** Builds the arguments of a command: `args: { score: arg.integer({ min: 0 }) }`. */
export const arg = {
  string: scalar('string'),
  integer: scalar('integer'),
  number: scalar('number'),
  bigint: scalar('bigint'),
  boolean: scalar('boolean'),
  char: scalar('char'),
  date: scalar('date'),
  dateTime: scalar('dateTime'),
  uuid: scalar('uuid'),
  flag: scalar('flag'),
  bytes: scalar('bytes'),
  file: scalar('file'),
  question: (types: object) => ({ ...types, type: 'question' }),
  stream: (item: Declaration, options = NONE): Declaration => ({ type: 'stream', options, item }),
  enum: (members: Members, options = NONE): Declaration => ({ type: 'enum', options, members }),
  list: (item: Declaration, options = NONE): Declaration => ({ type: 'list', options, item }),
  object: (fields: Args, options = NONE): Declaration => ({ type: 'object', options, fields }),
  json: (schema: JsonSchema | boolean = {}, options = NONE): Declaration => ({
    type: 'json',
    options: { ...options, schema: typeof schema === 'boolean' ? schemaFor(schema) : schema },
  }),
  schema: (standard: Schema, options = NONE): Declaration => ({ type: 'schema', options, standard }),
  custom: ({ type, ...options }: Options & { type: string }): Declaration => ({
    type,
    options: { ...options, parse: options.parse },
  }),
} as unknown as ArgBuilders
