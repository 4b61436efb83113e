import { arg, command, createRegistry } from 'cmdwire'
import t from 'tap'
import { z } from 'zod'
import demo from '../../examples/demo/index.js'
import { diffCatalogs } from '../../src/generate/diff/index.js'

const catalog = (...all) =>
  createRegistry({ commands: all.map((options) => command({ name: 'a', run() {}, ...options })) }).describe()
const diff = (old, now) => diffCatalogs(catalog(old), catalog(now))

const x = (type) => ({ args: { x: type } })
const json = (schema) => x(arg.json(schema))
const zod = (schema) => ({ args: z.object({ x: schema }) })
const optional = { optional: true }
const tree = (leaf) => ({
  $ref: '#/$defs/node',
  $defs: { node: { type: 'object', properties: { leaf, kids: { type: 'array', items: { $ref: '#/$defs/node' } } } } },
})
const shapes = (...kinds) =>
  z.discriminatedUnion(
    'kind',
    kinds.map((kind) => z.object({ kind: z.literal(kind), size: z.number() })),
  )
const either = (a) => ({ args: z.union([z.object({ a, b: z.string().optional() }), z.object({ b: z.string() })]) })
const has = (...keys) => z.object(Object.fromEntries(keys.map((key) => [key, z.int()])))
const tagged = (kind, ...keys) => has(...keys).extend({ kind: z.literal(kind) })
const asking = (options) => ({ asks: { word: arg.string(options) } })
const error = (options) => ({ errors: { gone: { code: 7, http: 404, ...options } } })

/** The first change is fine, and the way back gives the line. */
const ONE_WAY = [
  [
    x(arg.integer({ max: 5 })),
    x(arg.integer({ max: 9 })),
    /^Break in "a", argument x: the maximum was 9 and is now 5\.$/,
  ],
  [x(arg.integer({ min: 1 })), x(arg.integer()), /the minimum was none and is now 1/],
  [x(arg.integer()), x(arg.number()), /^Break.*the type was "number" and is now "integer"/],
  [x(arg.integer()), x(arg.bigint()), /^Break.*the type/],
  [x(arg.bigint({ max: 2n ** 63n - 1n })), x(arg.bigint({ max: 2n ** 63n })), /^Break.*"9223372036854775807"/],
  [x(arg.bigint({ min: -(2n ** 63n) })), x(arg.bigint()), /^Possible break.*the minimum/],
  [x(arg.bigint({ max: 9n })), x(arg.bigint({ max: 2n ** 63n })), /the maximum/],
  [x(arg.string()), x(arg.list(arg.string())), /^Break.*the type/],
  [x(arg.string({ maxLength: 3 })), x(arg.string()), /the greatest length/],
  [x(arg.string({ pattern: '^a' })), x(arg.string()), /^Possible break.*the pattern/],
  [x(arg.string({ format: 'email' })), x(arg.string()), /the format/],
  [x(arg.date()), x(arg.date({ format: 'yyyy-M-d' })), /the date layout/],
  [x(arg.bytes({ maxBytes: 4 })), x(arg.bytes()), /maxBytes/],
  [x(arg.string()), x(arg.string(optional)), /it is now required/],
  [x(arg.string()), x(arg.string({ env: 'X' })), /its variable/],
  [x(arg.string()), x(arg.string({ nullable: true })), /null is no longer a value/],
  [x(arg.string()), { args: { y: arg.string({ aliases: ['X'] }) } }, /argument y: it is gone/],
  [x(arg.string()), x(arg.string({ aliases: ['y'] })), /the alias "y"/],
  [x(arg.string()), x(arg.string({ short: 'y' })), /the short name/],
  [x(arg.string()), x(arg.string({ position: 0 })), /among the operands/],
  [x(arg.list(arg.string())), x(arg.list(arg.string(), { rest: true })), /operands/],
  [x(arg.enum(['a'])), x(arg.enum(['A', 'b'])), /the member "b" is gone/],
  [x(arg.enum(['a'])), x(arg.enum({ a: { value: 1 } })), /the number 1/],
  [x(arg.enum(['a'])), x(arg.enum({ b: { aliases: ['a'] } })), /the member "b"/],
  [x(arg.stream(arg.integer())), x(arg.stream(arg.number())), /argument x\[\]: the type/],
  [
    x(arg.list(arg.object({ n: arg.integer() }, { nullable: true }))),
    x(arg.list(arg.object({ m: arg.flag(), N: arg.integer() }, { nullable: true }))),
    /argument x\[\]\.m: it is gone/,
  ],
  [json(tree({ type: 'integer' })), json(tree({ type: 'number' })), /argument x\.leaf: the type/],
  [json({ enum: ['ab', 1] }), json({ type: ['string', 'integer'], maxLength: 2 }), /list of values/],
  [json({ type: 'number', exclusiveMinimum: 0 }), json({ type: 'number', minimum: 0 }), /above 0/],
  [json({ type: 'string', not: { const: 'a' } }), json({ type: 'string' }), /^Possible break.*"not"/],
  [zod(shapes('a', 'b')), zod(shapes('c', 'b', 'a')), /whose kind is "c" is no longer accepted/],
  [zod(z.array(z.string()).max(2)), zod(z.array(z.string())), /number of items/],
  [zod(z.tuple([z.int()])), zod(z.tuple([z.number()])), /x\[0\]/],
  [zod(z.record(z.string(), z.int())), zod(z.record(z.string(), z.number())), /x\.\*/],
  [either(z.string()), either(z.string().optional()), /in "a", argument [ab]: it is now required/],
  [{}, { readOnly: true }, /GET is refused/],
  [{}, { public: true }, /^Break in "a": it is no longer public/],
  [zod(z.strictObject({})), zod(z.strictObject({ a: z.int().default(1) })), /x\.a: it is no longer accepted/],
  [zod(z.object({ a: z.int() })), zod(z.looseObject({ a: z.int() })), /x\.\*: keys .* may now be dropped/],
  [zod(z.union([has('a'), has('b')])), zod(z.union([has('c'), has('a'), has('b')])), /argument x/],
  [{ result: has('a') }, { result: has('a').extend({ b: z.int().optional() }) }, /result\.b: it is gone/],
  [asking({ secret: true }), asking(), /^Break.*question word: it is now secret, so MCP cannot ask it/],
  [{}, { result: arg.string() }, /^Possible break in "a", result: its type is no longer declared/],
  [{ result: arg.number() }, { result: arg.integer() }, /result: the type was "integer" and is now "number"/],
  [{ result: arg.enum(['a', 'b']) }, { result: arg.enum(['a']) }, /result: it may now be "b"/],
  [{ result: arg.string(optional) }, { result: arg.string() }, /it may now be null/],
  [{ result: z.object({ a: z.int() }) }, { result: z.object({ a: z.int(), b: z.int() }) }, /result\.b: it is gone/],
  [{ yields: arg.integer() }, { yields: arg.integer({ max: 3 }) }, /item: the maximum was 3 and is now none/],
  [{}, error(), /^Possible break in "a", error gone: it is no longer declared/],
  [error({ data: arg.number() }), error({ data: arg.integer() }), /error gone, data: the type/],
  [{}, { asks: { sure: arg.boolean({ default: false }) } }, /question sure: it is gone/],
]

const BOTH_WAYS = [
  [{}, { name: 'b' }, /the command is gone/],
  [{ name: 'getScore' }, { name: 'get-score' }, /^Break.*its MCP tool "get-?score" is now named "get-?score"/i],
  [x(arg.json({ type: 'object' })), zod(z.object({})), /text may be read differently|may drop keys/],
  [x(arg.uuid()), x(arg.string()), /the type/],
  [x(arg.string(optional)), x(arg.string({ ...optional, nullable: true })), /null/],
  [zod(z.object({ a: z.int().optional() })), zod(z.object({ a: z.int().default(1) })), /x\.a: the default was/],
  [zod(z.int().default(1).nullable()), zod(z.int().default(2).nullable()), /argument x: the default was/],
  [{}, x(arg.string()), /argument x: it is (?:gone|new and required)/],
  [{}, { asks: { sure: arg.boolean() } }, /question sure/],
  [x(arg.integer({ default: 1 })), x(arg.integer({ default: 2 })), /^Break.*the default/],
  [x(arg.date({ format: 'dd/MM/yyyy' })), x(arg.date({ format: 'MM/dd/yyyy' })), /the date layout/],
  [x(arg.flag()), x(arg.boolean({ default: false })), /on a command line/],
  [x(arg.list(arg.string())), x(arg.stream(arg.string())), /the type/],
  [x(arg.enum({ a: { value: 1 }, b: { value: 2 } })), x(arg.enum({ a: { value: 2 }, b: { value: 1 } })), /the number/],
  [{ args: { a: arg.flag(), b: arg.flag() } }, { args: { b: arg.flag(), a: arg.flag() } }, /declared order/],
  [{ result: arg.bytes() }, { result: arg.string() }, /"bytes"/],
  [{ result: arg.list(arg.string()) }, { yields: arg.string() }, /yields items/],
  [error(), error({ code: 8 }), /the code/],
  [error(), error({ http: 410 }), /the HTTP status/],
]

const file = arg.bytes(optional)
const plus = (args, more, line) => [{ args }, { args: { ...args, ...more } }, line]

/** Each old call is still accepted as JSON. The command gets other values, or another way in is lost. */
const UNSEEN = [
  [zod(has('a', 'b')), zod(has('a')), 'Break in "a", argument x.b: it is gone.'],
  [zod(z.array(has('a', 'b').nullable())), zod(z.array(has('a').nullable())), 'argument x[].b: it is gone'],
  [zod(z.tuple([has('a', 'b')])), zod(z.tuple([has('a')])), 'argument x[0].b: it is gone'],
  [zod(z.record(z.string(), has('a', 'b'))), zod(z.record(z.string(), has('a'))), 'argument x.*.b: it is gone'],
  [
    { args: z.union([tagged('p', 'a', 'b'), tagged('q', 'b')]) },
    { args: z.union([tagged('p', 'a'), tagged('q', 'b')]) },
    'Break in "a", argument b: it is gone.',
  ],
  [zod(z.union([has('a', 'b'), has('a')])), zod(z.union([has('a'), has('a', 'b')])), 'argument x.b: it is gone'],
  [zod(has('a')), zod(z.union([has('a'), z.string()])), 'JSON that is sent as text is no longer parsed'],
  [x(arg.enum(['a', 'b'])), x(arg.enum({ a: { aliases: ['b'] } })), 'the member "b" is now the same as "a"'],
  [zod(z.boolean()), x(arg.boolean()), 'its option now needs a value'],
  plus({ x: file }, { y: file }, 'Break in "a", argument x: a raw HTTP body no longer stands for it'),
  [{ args: { x: arg.bytes(), y: file } }, { args: { x: file, y: file } }, 'argument x: a raw HTTP body'],
  plus({ größe: arg.flag() }, { grosse: arg.flag() }, 'its key in the MCP tool was "grosse"'),
  plus({}, { json: arg.flag() }, 'argument json: it now takes the place of --json'),
  plus({}, { progressToken: arg.string(optional) }, "JSON-RPC's progressToken"),
  plus({ cache: arg.boolean() }, { noCache: arg.flag() }, 'the place of --no-cache'),
  plus({ n: arg.integer() }, { name: arg.string({ ...optional, short: 'n' }) }, 'the place of -n for "n"'),
  plus({ x: arg.flag({ short: 'a' }), y: arg.flag({ short: 'b' }) }, { ab: arg.flag() }, 'the short options -ab'),
  plus({ x: arg.schema(z.boolean()) }, { y: arg.string({ ...optional, position: 0 }) }, 'is now an operand'),
]

const NO_CHANGE = [
  [{ name: 'user add-one' }, { name: 'user add-one', description: 'Adds' }],
  [{ args: { dryRun: arg.flag() } }, { args: { dry_run: arg.flag({ description: 'Try', example: true }) } }],
  [json({ not: { enum: [1], title: 'A' }, required: ['a', 'b'] }), json({ required: ['b', 'a'], not: { enum: [1] } })],
  [json({ $ref: '#/$defs/a', $defs: { a: { type: 'string' } } }), json({ type: 'string' })],
  [zod(shapes('a', 'b')), zod(shapes('b', 'a'))],
  [
    { result: arg.object({ a: arg.uuid(), b: arg.bytes() }) },
    { result: arg.object({ b: arg.bytes(), a: arg.uuid() }) },
  ],
]

t.test('arguments may widen and results may narrow, but not the reverse', async (t) => {
  for (const [old, now, line] of ONE_WAY) {
    t.strictSame(diff(old, now), [], `fine: ${line}`)
    t.match(diff(now, old).join('\n'), line, String(line))
  }
})

t.test('some changes break callers in either direction', async (t) => {
  for (const [a, b, line] of BOTH_WAYS) {
    for (const lines of [diff(a, b), diff(b, a)]) t.match(lines.join('\n'), line, String(line))
  }
})

t.test('spelling, descriptions and the order of keys are no change', async (t) => {
  for (const [a, b] of NO_CHANGE) t.strictSame([...diff(a, b), ...diff(b, a)], [])
  const all = [...ONE_WAY, ...BOTH_WAYS].flatMap(([a, b]) => [catalog(a), catalog(b)])
  for (const old of [demo.describe(), ...all]) {
    const commands = old.commands.map((one) => ({ ...one, description: 'Reworded' }))
    t.strictSame(diffCatalogs(old, { ...old, commands }), [])
  }
})

t.test('a change that leaves every call valid may still break a caller', async (t) => {
  for (const [old, now, line] of UNSEEN) t.match(diff(old, now), [line], line)
  t.strictSame(diff({ args: { x: arg.bytes() } }, { args: { x: arg.bytes(), y: file } }), [], 'one file is required')
})

t.test('another spelling of a command breaks only its MCP tool', async (t) => {
  t.strictSame(diff({ name: 'user add-one' }, { name: 'User addOne' }), [
    'Break in "user add-one": its MCP tool "user_add-one" is now named "User_addOne".',
  ])
})

t.test('text in place of an enum may break a caller, and the reverse does', async (t) => {
  t.match(diff(x(arg.enum(['a'])), x(arg.string())), [/^Possible break.*gets the text as it was sent/])
  t.match(diff(x(arg.string()), x(arg.enum(['a']))), [/^Break.*the type/])
})

t.test('a new command may take the MCP tool of an old one', async (t) => {
  const old = { name: 'user delete' }
  t.strictSame(diffCatalogs(catalog(old), catalog(old, { name: 'user_delete' })), [
    'Break in "user delete": its MCP tool "user_delete" now runs the command "user_delete".',
  ])
  t.strictSame(diffCatalogs(catalog(old), catalog(old, { name: 'user create' })), [])
})

t.test('a new command may take an operand of an old one', async (t) => {
  const old = x(arg.string({ position: 0 }))
  t.match(diffCatalogs(catalog(old), catalog(old, { name: 'a b' })), [/the new command "a b"/])
})

t.test('a schema that cannot be compared is a possible break', async (t) => {
  const giving = (result) => ({ commands: [{ ...catalog({}).commands[0], result }] })
  const many = { allOf: Array.from({ length: 20 }, (_, n) => ({ anyOf: [{ minimum: n }, { maximum: -n }] })) }
  for (const result of [many, { allOf: [{ $ref: '#' }] }]) {
    t.match(diffCatalogs(giving({ type: 'number' }), giving(result)), [/^Possible break.*too involved/])
  }
})

t.test('text from a catalog cannot drive the terminal', async (t) => {
  const name = 'a\u001b[2J\n\u009b\u202e'
  const [one] = catalog({}).commands
  const old = { commands: [{ ...one, name, errors: [{ name, code: 1, http: 400 }] }] }
  t.match(diffCatalogs(old, { commands: [{ ...one, name }] }), [/^[ -~]+$/])
})
