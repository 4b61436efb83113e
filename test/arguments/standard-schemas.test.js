import { randomUUID } from 'node:crypto'
import { toStandardJsonSchema } from '@valibot/to-json-schema'
import { Ajv2020 } from 'ajv/dist/2020.js'
import { type } from 'arktype'
import { arg, command, createRegistry, definitionRule, settingRule, topic } from 'cmdwire'
import { parseCommandLine } from 'cmdwire/cli'
import t from 'tap'
import * as v from 'valibot'
import { z } from 'zod'
import { validCatalog } from '../support/schemas.js'

process.env.CMDWIRE_LOG = 'silent'
const registryOf = (options, more) =>
  createRegistry({ commands: [command({ name: 'c', run: (args) => args, ...options })], ...more })
const call = (options, args, more) => registryOf(options, more).execute('c', args)
const problemsOf = ({ issues }) => Object.fromEntries(issues.map(({ argument, problem }) => [argument, problem]))
const catalogOf = (options) => validCatalog(registryOf(options).describe()).commands[0]

const LIBRARIES = {
  zod: {
    args: z.object({
      title: z.string().trim().min(2).describe('What to do'),
      maxTries: z.number().int().default(3),
      size: z.enum(['small', 'large']).optional(),
      tags: z.array(z.number()).optional(),
      note: z.string().nullable().optional(),
    }),
    length: z.string().transform((text) => text.length),
    saysTooShort: /Too small/,
  },
  ArkType: {
    args: type({
      title: type('string.trim').to('string >= 2').describe('What to do', 'self'),
      maxTries: 'number.integer = 3',
      'size?': "'small' | 'large'",
      'tags?': 'number[]',
      'note?': 'string | null',
    }),
    length: type('string').pipe((text) => text.length),
    saysTooShort: /must be/,
  },
  Valibot: {
    args: toStandardJsonSchema(
      v.object({
        title: v.pipe(
          v.string(),
          v.description('What to do'),
          v.transform((text) => text.trim()),
          v.minLength(2),
        ),
        maxTries: v.optional(v.pipe(v.number(), v.integer()), 3),
        size: v.optional(v.picklist(['small', 'large'])),
        tags: v.optional(v.array(v.number())),
        note: v.optional(v.nullable(v.string())),
      }),
    ),
    length: toStandardJsonSchema(
      v.pipe(
        v.string(),
        v.transform((text) => text.length),
      ),
    ),
    saysTooShort: /Invalid length/,
  },
}

for (const [library, { args, length, saysTooShort }] of Object.entries(LIBRARIES)) {
  t.test(`${library}: the keys of a whole schema are arguments like any other`, async (t) => {
    const sent = { Title: ' ab ', max_tries: '5', size: 'LARGE', tags: '7', note: null }
    t.same((await call({ args }, sent)).message, { title: 'ab', maxTries: 5, size: 'large', tags: [7], note: null })
    t.same((await call({ args }, { title: '007', size: null })).message, { title: '007', maxTries: 3 })
    const refused = await call({ args }, { title: ' a ', tags: [1, 'x'], sise: 1 })
    t.same(problemsOf(refused), { title: 'invalid', tags: 'invalid', sise: 'unknown' })
    t.match(refused.issues[0].message, saysTooShort)
    t.match(refused.issues[1].message, /at tags\[1\]/)
    t.same(problemsOf(await call({ args }, {})), { title: 'missing' })
    t.match(await call({ args }, { title: 'ab', tags: [Number.POSITIVE_INFINITY] }), { message: /too large/ })
    const listed = catalogOf({ args }).arguments.toSorted((a, b) => a.name.localeCompare(b.name))
    t.match(listed, [
      { name: 'maxTries', type: 'integer', required: false, default: 3 },
      { name: 'note', type: 'string', nullable: true },
      { name: 'size', type: 'enum' },
      { name: 'tags', type: 'list', item: { type: 'number' } },
      { name: 'title', type: 'string', required: true },
    ])
  })

  t.test(`${library}: a schema stands for one argument, an item, a key or an answer`, async (t) => {
    const one = arg.schema(length)
    const options = {
      args: { a: one, list: arg.list(one), inner: arg.object({ key: one }), fed: arg.stream(one) },
      asks: { answer: one },
      async run({ fed, ...rest }, { ask }) {
        for await (const item of fed) return { ...rest, item, answer: await ask('answer') }
      },
    }
    const sent = { a: 'a', list: ['ab'], inner: { key: 'abc' }, fed: new Set(['abcd']) }
    const { message } = await registryOf(options).execute('c', sent, { answers: { answer: 'abcde' } })
    t.same(message, { a: 1, list: [2], inner: { key: 3 }, item: 4, answer: 5 })
    const refused = await call(options, { ...sent, a: undefined, list: ['', 1] })
    t.same(problemsOf(refused), { a: 'missing', list: 'invalid' })
  })

  t.test(`${library}: rules and validators meet a schema's arguments`, async (t) => {
    const rules = [
      definitionRule({ name: 'bound', for: 'integer', ifPresent: (each) => ({ ...each, max: 9, aliases: ['n'] }) }),
      settingRule({ name: 'double', for: 'integer', ifPresent: (value) => value * 2 }),
      settingRule({ name: 'supply', enabled: ({ key }) => key === 'title', ifPresent: (value) => value ?? ' mine ' }),
    ]
    const options = { args, validators: { maxTries: (tries) => tries !== 8 || 'not eight' } }
    t.same((await call(options, {}, { rules })).message, { title: 'mine', maxTries: 6 })
    t.match(await call(options, { n: 10 }, { rules }), { message: /above the maximum, 9/ })
    t.match(await call(options, { n: 4 }, { rules }), { message: /not eight/ })
  })
}

t.test("an argument is optional where its schema takes undefined, and an option's default is not parsed", async (t) => {
  const args = {
    a: arg.schema(z.string().optional()),
    b: arg.schema(z.number().default(2)),
    c: arg.schema(LIBRARIES.zod.length, { default: 7 }),
    d: arg.schema(
      z
        .string()
        .nullable()
        .transform((text) => text ?? 'none'),
    ),
    e: arg.schema(z.string(), { optional: true, nullable: true }),
  }
  t.strictSame((await call({ args }, { d: null, e: null })).message, { b: 2, c: 7, d: 'none', e: null })
})

t.test('async refinements, and refusals of the whole', async (t) => {
  const args = z
    .object({ from: z.number(), to: z.number().refine(async (to) => to !== 13, 'unlucky') })
    .refine(({ from, to }) => from < to, 'from must be before to')
  t.match(await call({ args }, { from: 1, to: 13 }), { issues: [{ argument: 'to', message: /unlucky/ }] })
  t.match(await call({ args }, { from: 2, to: 1 }), { reason: 'invalid-arguments', message: /from must be before to/ })
  const renamed = z.object({ a: z.number() }).transform(({ a }) => ({ b: a }))
  t.strictSame((await call({ args: renamed }, { a: 1 })).message, { b: 1 })
})

t.test('a union or an intersection of objects stands for the arguments', async (t) => {
  const args = z.discriminatedUnion('kind', [
    z.object({ kind: z.literal('never') }),
    z.object({ kind: z.literal('weekly'), day: z.number() }),
  ])
  t.same((await call({ args }, { kind: 'Weekly', day: '2' })).message, { kind: 'weekly', day: 2 })
  t.same(problemsOf(await call({ args }, { kind: 'weekly' })), { day: 'invalid' })
  t.match(catalogOf({ args }).arguments, [{ type: 'enum', required: true }, { required: false }])
  const both = z.intersection(z.object({ a: z.number() }), z.object({ b: z.string() }))
  t.same((await call({ args: both }, { a: '1', b: '1' })).message, { a: 1, b: '1' })
})

t.test('the published schema of a recursive type checks what the schema does', async (t) => {
  const tree = z.object({
    name: z.string(),
    get children() {
      return z.array(tree).optional()
    },
  })
  const grown = (name) => ({ name: 'a', children: [{ name: 'b', children: [{ name }] }] })
  for (const [args, wrap] of [
    [tree, (value) => value],
    [z.object({ tree }), (value) => ({ tree: value })],
    [{ tree: arg.schema(tree) }, (value) => ({ tree: value })],
  ]) {
    const check = new Ajv2020({ strict: false }).compile(catalogOf({ args }).schema)
    t.same([check(wrap(grown('c'))), check(wrap(grown(1)))], [true, false])
    t.match(await call({ args }, wrap(grown(1))), { message: /children\[0\]\.children\[0\]\.name/ })
  }
})

t.test('a command line reads text by the type that the schema wants', async (t) => {
  const args = {
    id: arg.schema(z.union([z.string(), z.number()])),
    at: arg.schema(z.object({ x: z.number() })),
    limit: arg.schema(z.number().nullable()),
    loud: arg.schema(z.boolean().default(false)),
  }
  const read = (...words) => parseCommandLine(args, [...words, '--at', '{"x":1}', '--limit', 'null'])
  t.match(await read('--id', '007', '--loud'), { values: { id: '007', at: { x: 1 }, limit: null, loud: true } })
  t.match(await read('--id', '7'), { values: { id: 7, loud: false } })
})

t.test("a secret stays out of a schema's words and of the catalog", async (t) => {
  const args = { pin: arg.schema(type("'open' | 'sesame'").or('number'), { secret: true }) }
  t.notMatch(JSON.stringify(await call({ args }, { pin: 'hunter2' })), /hunter2/)
  const withDefault = { pin: arg.schema(z.object({ key: z.string().default('hunter2') }), { secret: true }) }
  t.notMatch(JSON.stringify(catalogOf({ args: withDefault })), /hunter2/)
})

t.test('a schema describes a result, items and events by its output', async (t) => {
  const row = z.object({ id: z.number().default(1) })
  t.match(catalogOf({ result: row }).result, { type: 'object', required: ['id'] })
  const { yields, result } = catalogOf({ yields: topic({ name: 't', item: row }).item })
  t.same(result.items, yields)
})

t.test('a schema that cannot be used throws, names its place and says what to do', async (t) => {
  const mistakes = [
    [{ args: { a: z.enum(['x']) } }, /"c", argument "a".*arg\.schema/],
    [{ args: { a: type('string') } }, /"a".*arg\.schema/],
    [{ args: { a: arg.json(z.object({})) } }, /"a".*arg\.schema/],
    [{ args: { a: arg.object(z.object({})) } }, /"a".*arg\.schema/],
    [{ args: { a: arg.list(z.string()) } }, /"a\[\]".*arg\.schema/],
    [{ args: { a: arg.string(z.string()) } }, /"a".*arg\.schema/],
    [{ args: { a: arg.schema({ type: 'string' }) } }, /"a".*arg\.json/],
    [{ args: { a: arg.schema(v.string()) } }, /"a".*toStandardJsonSchema/],
    [{ args: z.object({ a: z.set(z.string()) }) }, /"c", "args".*no set.*transform/],
    [{ args: z.object({ a: arg.bytes() }) }, /"c", "args".*write args: \{ file: arg\.bytes/],
    [{ args: z.string() }, /"c", "args".*named keys/],
    [{ args: z.record(z.string(), z.number()) }, /"c", "args".*named keys/],
    [{ result: LIBRARIES.zod.length }, /"result".*no transform/],
  ]
  for (const [options, says] of mistakes) t.throws(() => registryOf(options), says)
})

t.test('a key with catch, prefault or coerce behaves as in zod', async (t) => {
  const args = z.object({ n: z.number().catch(7), text: z.string().trim().prefault(' a '), size: z.coerce.number() })
  t.strictSame({ ...(await call({ args }, { size: '2' })).message }, { n: 7, text: 'a', size: 2 })
  t.strictSame(catalogOf({ args }).schema.required, ['size'])
})

t.test("Valibot's steps that JSON Schema cannot say still run", async (t) => {
  const isNotX = v.check((text) => text !== 'x', 'anything but x')
  const name = v.pipe(v.string(), v.trim(), isNotX, v.brand('name'))
  const args = toStandardJsonSchema(v.object({ name }))
  t.match(await call({ args, result: args }, { name: ' a ' }), { message: { name: /^a$/ } })
  t.match(await call({ args }, { name: ' x' }), { message: /anything but x/ })
  t.throws(() => registryOf({ result: toStandardJsonSchema(v.pipe(v.string(), v.transform(Number))) }), /no transform/)
  t.throws(() => registryOf({ args: toStandardJsonSchema(v.object({ at: v.symbol() })) }), /"symbol"/)
})

t.test('an argument is published with only the definitions that it uses', async (t) => {
  const city = z.object({ zip: z.number() }).meta({ id: 'City' })
  const args = z.object({ home: z.object({ city }).meta({ id: 'a/Home' }), size: z.enum(['s']).meta({ id: 'Size' }) })
  const { schema } = catalogOf({ args })
  t.notMatch(JSON.stringify(schema.properties.size), 'zip')
  const accepts = new Ajv2020().compile(schema)
  t.strictSame(
    [1, 'x'].map((zip) => accepts({ home: { city: { zip } }, size: 's' })),
    [true, false],
  )
})

t.test('a schema of a File throws, since no call could pass it', async (t) => {
  t.throws(() => registryOf({ args: z.object({ photo: z.file() }) }), /"c", "args".*arg\.file/)
})

t.test('an async refinement runs once, and one that throws fails only its call', async (t) => {
  let runs = 0
  const code = z.string().refine(async (text) => {
    runs++
    if (text === 'bad') throw new Error('the database is down')
    return true
  })
  for (const args of [z.object({ code }), { code: arg.schema(code) }, { code: arg.string({ validator: code }) }]) {
    runs = 0
    t.same([(await call({ args }, { code: 'ok' })).status, runs], ['success', 1])
    t.match(await call({ args }, { code: 'bad' }), { reason: 'invalid-arguments', message: /database is down/ })
    t.equal(runs, 2)
  }
})

t.test('a command whose schema awaits nothing has run when execute returns', async (t) => {
  const title = z.string().refine(Boolean).transform(String)
  let hasRun = false
  const answered = call({ args: z.object({ title }), run: () => (hasRun = true) }, { title: 'a' })
  t.ok(hasRun)
  await answered
})

t.test('z.preprocess sees what was sent, and may fill in what was not', async (t) => {
  const ids = z.preprocess((sent = 'none') => (typeof sent === 'string' ? sent.split(',') : sent), z.array(z.string()))
  const kind = z.preprocess((sent) => (sent === '1' ? 10 : sent), z.number()).optional()
  for (const args of [z.object({ ids, kind }), { ids: arg.schema(ids), kind: arg.schema(kind) }]) {
    t.same((await call({ args }, { ids: 'a,b', kind: '1' })).message, { ids: ['a', 'b'], kind: 10 })
    t.same((await call({ args }, {})).message, { ids: ['none'] })
    t.same((await parseCommandLine(args, ['--ids', 'a,b', '--kind', '2'])).values, { ids: ['a', 'b'], kind: 2 })
    t.same((await parseCommandLine(args, ['--ids', 'a', '--ids', 'b'])).values, { ids: ['a', 'b'] })
    t.notMatch(JSON.stringify(catalogOf({ args })), 'x-cmdwire')
  }
})

t.test('run gets whatever the schema of its arguments makes', async (t) => {
  class Range {
    #size
    constructor({ from, to }) {
      this.#size = to - from
    }
    get size() {
      return this.#size
    }
  }
  const ends = z.object({ from: z.int(), to: z.int() })
  const sizeBy = async (make, run = ({ size }) => size) =>
    (await call({ args: ends.transform(make), run, middleware: [(_, next) => next()] }, { from: 2, to: 5 })).message
  t.equal(await sizeBy((both) => new Range(both)), 3)
  t.equal(await sizeBy((both) => new Map(Object.entries(both))), 2)
  t.equal(await sizeBy(({ from, to }) => to * from, String), '10')
})

t.test('a key with a fallback may be left out, and one that a rule requires may not', async (t) => {
  const args = toStandardJsonSchema(v.object({ a: v.fallback(v.string(), 'x'), b: v.fallback(v.pipe(v.number()), 1) }))
  t.same((await call({ args }, {})).message, { a: 'x', b: 1 })
  t.same(catalogOf({ args }).schema.required, [])
  const rules = [definitionRule({ name: 'all', for: 'string', ifPresent: (each) => ({ ...each, required: true }) })]
  t.same(problemsOf(await call({ args }, {}, { rules })), { a: 'missing' })
})

t.test('a default that a function makes is not published', async (t) => {
  const made = [() => randomUUID(), () => new Date().toISOString().slice(0, 10)]
  const schemas = made.flatMap((make) => [
    z.object({ made: z.string().default(make), fixed: z.string().default('2000-01-01') }),
    z.object({ made: z.string().catch(make), fixed: z.string().default('2000-01-01') }),
    type({ made: ['string', '=', make], fixed: "string = '2000-01-01'" }),
    toStandardJsonSchema(v.object({ made: v.optional(v.string(), make), fixed: v.optional(v.string(), '2000-01-01') })),
  ])
  for (const args of schemas) {
    const { properties, required } = catalogOf({ args }).schema
    t.same([properties.made.default, properties.fixed.default, required], [undefined, '2000-01-01', []])
    t.type((await call({ args }, {})).message.made, 'string')
  }
  const times = z.object({ at: z.date().default(() => new Date()), ms: z.number().default(Date.now) })
  t.notMatch(JSON.stringify(catalogOf({ args: z.object({ times }), result: times })), '"default"')
})

t.test('dates and bigints are read as the built-in types read them', async (t) => {
  const schemas = [
    z.object({ at: z.date(), count: z.bigint().default(1n) }),
    type({ at: 'Date', 'count?': 'bigint' }),
    toStandardJsonSchema(v.object({ at: v.date(), count: v.optional(v.bigint(), 1n) })),
  ]
  for (const args of schemas) {
    const { message } = await call({ args }, { at: '2024-01-31T10:00:00+01:00', count: 7 })
    t.strictSame({ ...message }, { at: new Date('2024-01-31T09:00:00Z'), count: 7n })
    t.match(await call({ args }, { at: '2024-01-31' }), { message: /with a zone, such as/ })
    t.match(catalogOf({ args, result: args }).arguments, [{ type: 'dateTime' }, { type: 'bigint' }])
  }
  const args = z.object({ either: z.array(z.union([z.date(), z.string()])), or: z.union([z.email(), z.date()]) })
  const text = '2024-01-31T09:00:00Z'
  t.strictSame(
    { ...(await call({ args }, { either: [text], or: text })).message },
    { either: [text], or: new Date(text) },
  )
})

t.test('multipleOf counts in decimals', async (t) => {
  const args = { price: arg.json({ type: 'number', multipleOf: 0.01 }) }
  for (const price of [19.99, 0.07, -1234567890.11, 1e21, 0])
    t.same((await call({ args }, { price })).message, { price })
  for (const price of [19.991, 1e-9]) t.match(await call({ args }, { price }), { message: /multiple of 0.01/ })
})

t.test('an issue lists each place inside its argument', async (t) => {
  const args = z.object({ lines: z.array(z.object({ count: z.int().min(1, 'Order at least one') })) })
  const { issues } = await call({ args }, { lines: [{ count: 0 }, { count: 1 }, { count: 0 }] })
  t.strictSame(
    issues[0].details,
    [0, 2].map((index) => ({ path: ['lines', index, 'count'], message: 'Order at least one' })),
  )
})
