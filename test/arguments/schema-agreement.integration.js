// The catalog's schema describes each value's canonical form. Readers take that form, and some looser ones.
import { arg, command, createRegistry } from 'cmdwire'
import fc from 'fast-check'
import t from 'tap'
import { newAjv } from '../support/schemas.js'

const two = (most) => fc.integer({ min: 0, max: most }).map((part) => String(part).padStart(2, '0'))
const day = fc
  .tuple(fc.constantFrom('0000', '1900', '2000', '2023', '2024'), two(13), two(32))
  .map((parts) => parts.join('-'))
const zone = fc.constantFrom('Z', 'z', '', '+01:00', '-23:59', '+24:00', '+0100', '.5Z')
const numbers = fc.oneof(
  fc.integer({ min: -8, max: 8 }),
  fc.double({ noNaN: true, noDefaultInfinity: true }),
  fc.constant(2 ** 53),
)
const texts = fc.oneof(
  fc.string({ unit: fc.constantFrom('a', 'b', '😀', '@', '.'), maxLength: 6 }),
  fc.constant('a@b.ab'),
)
const range = fc
  .uniqueArray(fc.integer({ min: -5, max: 5 }), { minLength: 2, maxLength: 2 })
  .map((pair) => pair.sort((a, b) => a - b))
const plain = (declaration, values) => fc.constant({ declaration, values })

/** A type, with values in its plain form that are right or nearly so. */
const { type: types } = fc.letrec((tie) => ({
  scalar: fc.oneof(
    range.map(([min, max]) => ({ declaration: arg.integer({ min, max }), values: numbers })),
    range.map(([min, max]) => ({ declaration: arg.number({ min, max }), values: numbers })),
    range.map(([min, max]) => ({ declaration: arg.bigint({ min, max }), values: numbers })),
    range.map(([low, high]) => ({
      declaration: arg.string({ minLength: Math.max(0, low), maxLength: Math.max(0, high) }),
      values: texts,
    })),
    plain(arg.integer(), numbers),
    plain(arg.bigint(), fc.oneof(fc.bigInt().map(String), texts)),
    plain(arg.string({ pattern: '^a.$' }), texts),
    plain(arg.string({ format: 'email' }), texts),
    plain(arg.boolean(), fc.oneof(fc.boolean(), numbers)),
    plain(arg.enum({ a: {}, b: { exclude: true }, ab: {} }), texts),
    plain(arg.date(), day),
    plain(
      arg.dateTime(),
      fc.tuple(day, two(24), two(60), two(60), zone).map(([d, h, m, s, z]) => `${d}T${h}:${m}:${s}${z}`),
    ),
    plain(
      arg.uuid(),
      fc.oneof(
        fc.uuid(),
        fc.uuid().map((id) => `urn:uuid:${id}`),
        texts,
      ),
    ),
    plain(
      arg.json({ type: 'array', items: { $ref: '#/$defs/n' }, $defs: { n: { maximum: 2 } } }),
      fc.array(numbers, { maxLength: 2 }),
    ),
  ),
  list: tie('type').map(({ declaration, values }) => ({
    declaration: arg.list(declaration),
    values: fc.array(values, { maxLength: 2 }),
  })),
  object: tie('type').map(({ declaration, values }) => ({
    declaration: arg.object({ key: declaration, spare: arg.integer({ optional: true }) }),
    values: fc.oneof(
      fc.record({ key: values }),
      fc.record({ key: values, spare: numbers, other: numbers }, { requiredKeys: [] }),
    ),
  })),
  type: fc.oneof({ maxDepth: 2 }, { weight: 5, arbitrary: tie('scalar') }, tie('list'), tie('object')),
}))

function judges(declaration) {
  const registry = createRegistry({ commands: [command({ name: 'c', args: { value: declaration }, run() {} })] })
  const validate = newAjv().compile(registry.describe().commands[0].schema)
  return async (value) => ({
    reader: (await registry.execute('c', { value })).status === 'success',
    ajv: validate({ value }),
  })
}

const withValues = (pick) =>
  types.chain((type) => fc.tuple(fc.constant(type.declaration), fc.array(pick(type), { minLength: 25 })))

t.test('in the plain form, the reader and ajv agree both ways', async (t) => {
  const verdicts = { true: 0, false: 0 }
  const property = fc.asyncProperty(
    withValues(({ values }) => values),
    async ([declaration, values]) => {
      const judge = judges(declaration)
      for (const value of values) {
        const { reader, ajv } = await judge(value)
        if (reader !== ajv) throw new Error(`${JSON.stringify(value)}: reader ${reader}, ajv ${ajv}`)
        verdicts[reader]++
      }
    },
  )
  await fc.assert(property, { seed: 1, numRuns: 150, endOnFailure: true })
  t.ok(verdicts.true > 500 && verdicts.false > 500, `both verdicts were met often: ${JSON.stringify(verdicts)}`)
})

t.test('whatever the schema allows, in any form, the reader accepts', async (t) => {
  const anything = ({ values }) => fc.oneof(values, fc.jsonValue({ maxDepth: 2 }))
  const property = fc.asyncProperty(withValues(anything), async ([declaration, values]) => {
    const judge = judges(declaration)
    const verdicts = await Promise.all(values.map(judge))
    return verdicts.every(({ reader, ajv }) => reader || !ajv)
  })
  await t.resolves(fc.assert(property, { seed: 2, numRuns: 60, endOnFailure: true }))
})
