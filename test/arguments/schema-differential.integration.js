// Wherever a library accepts an input, `run` gets the value that the library gives, from one run of each refinement.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { inspect, isDeepStrictEqual } from 'node:util'
import { toStandardJsonSchema } from '@valibot/to-json-schema'
import { type } from 'arktype'
import { arg, command, createRegistry } from 'cmdwire'
import fc from 'fast-check'
import t from 'tap'
import * as v from 'valibot'
import { z } from 'zod'

let refinements = 0
const counted = () => ++refinements > 0
const boxed = (value) => ({ boxed: value })
const split = (sent) => (typeof sent === 'string' ? sent.split(',') : sent)

const texts = fc.constantFrom('', ' a ', 'A', '7', 'true', 'null', '[1]', '{"a":1}', 'a,b', '2024-01-31T09:00:00Z')
const numbers = fc.constantFrom(0, -1, 7, 1.5, 2 ** 53 - 1)
const both = (zod, valibot, ark, values) => ({ zod, valibot, ark, values })

/** Each type in the three libraries, with values as the library takes them. One that a library lacks is undefined. */
const LEAVES = [
  both(z.string(), v.string(), type('string'), texts),
  both(z.string().trim(), v.pipe(v.string(), v.trim()), type('string.trim'), texts),
  both(z.number(), v.number(), type('number'), numbers),
  both(z.boolean(), v.boolean(), type('boolean'), fc.boolean()),
  both(z.enum(['a', 'B']), v.picklist(['a', 'B']), type("'a' | 'B'"), fc.constantFrom('a', 'B')),
  both(z.enum(['a', 'A']), v.picklist(['a', 'A']), type("'a' | 'A'"), fc.constantFrom('a', 'A')),
  both(z.date(), v.date(), type('Date'), fc.constantFrom(new Date(0), new Date('2024-02-29T01:02:03.004Z'))),
  both(z.bigint(), v.bigint(), type('bigint'), fc.constantFrom(0n, -7n, 10n ** 30n)),
  both(z.unknown(), v.unknown(), type('unknown'), fc.oneof(texts, numbers, fc.constant([{ a: '1' }]))),
  both(
    z.union([z.number(), z.string()]),
    v.union([v.number(), v.string()]),
    type('number | string'),
    fc.oneof(texts, numbers),
  ),
  both(z.coerce.number(), undefined, type('string.numeric.parse'), fc.constantFrom('7', '1.5', ' 7', '0x10', '', 7)),
  both(z.string().catch('caught'), v.fallback(v.string(), 'caught'), undefined, fc.oneof(texts, numbers)),
  both(
    z.preprocess(split, z.array(z.string())),
    v.pipe(v.unknown(), v.transform(split), v.array(v.string())),
    type('unknown').pipe(split, type('string[]')),
    fc.oneof(texts, fc.array(texts, { maxLength: 2 })),
  ),
]

const around = (inner, zod, valibot, ark, values = inner.values) =>
  both(inner.zod && zod(inner.zod), inner.valibot && valibot(inner.valibot), inner.ark && ark(inner.ark), values)

function objectOf(a, b, isOptional) {
  const has = (library) => a[library] && b[library]
  return both(
    has('zod') && z.object({ a: a.zod, b: isOptional ? b.zod.optional() : b.zod }),
    has('valibot') && v.objectAsync({ a: a.valibot, b: isOptional ? v.optionalAsync(b.valibot) : b.valibot }),
    has('ark') && type({ a: a.ark, [isOptional ? 'b?' : 'b']: b.ark }),
    fc.record({ a: a.values, b: b.values }, { requiredKeys: [], noNullPrototype: true }),
  )
}

const WRAPPERS = [
  (inner) => around(inner, z.array, v.arrayAsync, (ark) => ark.array(), fc.array(inner.values, { maxLength: 2 })),
  (inner) =>
    around(
      inner,
      (zod) => z.record(z.string(), zod),
      (valibot) => v.recordAsync(v.string(), valibot),
      (ark) => type({ '[string]': ark }),
      inner.values.map((key) => ({ key })),
    ),
  (inner) =>
    around(
      inner,
      (zod) => z.tuple([z.string(), zod]),
      (valibot) => v.tupleAsync([v.string(), valibot]),
      (ark) => type(['string', ark]),
      fc.tuple(texts, inner.values),
    ),
  (inner) =>
    around(
      inner,
      (zod) => zod.refine(async () => counted()),
      (valibot) =>
        v.pipeAsync(
          valibot,
          v.checkAsync(async () => counted()),
        ),
      (ark) => ark.narrow(counted),
    ),
  (inner) =>
    around(
      inner,
      (zod) => zod.refine(counted).transform(boxed),
      (valibot) => v.pipeAsync(valibot, v.transform(boxed)),
      (ark) => ark.pipe(boxed),
    ),
  (inner, other) => objectOf(inner, other, true),
  (inner, other) => objectOf(inner, other, false),
]

const typeAt = (depth) =>
  depth === 0
    ? fc.constantFrom(...LEAVES)
    : fc.oneof(
        fc.constantFrom(...LEAVES),
        fc.tuple(fc.constantFrom(...WRAPPERS), typeAt(depth - 1), typeAt(0)).map(([wrap, ...parts]) => wrap(...parts)),
      )

const LIBRARIES = {
  zod: {
    standard: (schema) => schema,
    parse: (schema, input) => schema.safeParseAsync(input).then((it) => it.success && [it.data]),
  },
  valibot: {
    standard: toStandardJsonSchema,
    parse: (schema, input) => v.safeParseAsync(schema, input).then((it) => it.success && [it.output]),
  },
  ark: {
    standard: (schema) => schema,
    parse: async (schema, input) => [schema(input)].filter((it) => !(it instanceof type.errors)),
  },
}

const asJson = (value) => JSON.parse(JSON.stringify(value, (_, held) => (typeof held === 'bigint' ? `${held}` : held)))
const withoutUndefined = (object) => Object.fromEntries(Object.entries(object).filter(([, it]) => it !== undefined))

for (const [name, { standard, parse }] of Object.entries(LIBRARIES)) {
  t.test(name, async (t) => {
    let compared = 0
    const property = fc.asyncProperty(typeAt(2), typeAt(2), fc.boolean(), fc.nat(), async (a, b, isOptional, seed) => {
      const { [name]: schema, values } = objectOf(a, b, isOptional)
      if (!schema) return
      const one = (part) => arg.schema(standard(part[name]))
      const commands = [
        command({ name: 'whole', args: standard(schema), run: (args) => args }),
        command({ name: 'keys', args: { a: one(a), b: one(b) }, run: (args) => args }),
      ]
      const registry = createRegistry({ commands })
      // A definition asks each schema whether it takes undefined, which an async one answers later.
      await nextTurn()
      for (const input of fc.sample(values, { seed, numRuns: 6 })) {
        refinements = 0
        const [expected] = (await parse(schema, structuredClone(input))) || []
        if (!expected) continue
        const wanted = { value: withoutUndefined(expected), refinements }
        for (const way of 'a' in input && 'b' in input ? ['whole', 'keys'] : ['whole']) {
          refinements = 0
          const { status, message } = await registry.execute(way, asJson(input))
          const got = { value: status === 'success' ? withoutUndefined(message) : message, refinements }
          if (!isDeepStrictEqual(got, wanted)) throw new Error(inspect({ way, input, got, wanted }, { depth: null }))
          compared++
        }
      }
    })
    const { failed, errorInstance } = await fc.check(property, {
      seed: 1,
      numRuns: Number(process.env.SCHEMA_RUNS ?? 150),
      endOnFailure: true,
    })
    t.notOk(failed, errorInstance?.message)
    t.ok(compared > 300, `${compared} calls were compared`)
  })
}
