import { arg, command, createRegistry } from 'cmdwire'
import fc from 'fast-check'
import t from 'tap'
import { diffCatalogs } from '../../src/generate/diff/index.js'

const RUNS = 200

const SCALARS = [
  null,
  true,
  -1,
  0,
  1,
  1.5,
  2,
  3,
  '',
  '1',
  'a',
  ' A',
  'b',
  'abc',
  'yes',
  '2024-01-02',
  '2024-1-2',
  'YWJj',
]
const FEW = [null, 1, 3, 1.5, 'a', 'abc']
const VALUES = [
  ...SCALARS,
  [],
  {},
  ...[...FEW, [1], { a: 1 }].flatMap((a) => [[a], { a }, { b: a }, { c: a }, [a, 1], [1, a], { a, b: 1 }]),
]

/** Makes each choice from a list of numbers, so that changing one number makes a near neighbour. */
function definition(numbers, isJson) {
  let next = 0
  const pick = (...options) => options[numbers[next++ % numbers.length] % options.length]
  const maybe = (key, ...options) => pick({}, ...options.map((option) => ({ [key]: option })))
  function schema(depth) {
    const inner = () => schema(depth + 1)
    const part = () => pick(inner, inner, inner, () => ({ $ref: '#' }))()
    const leaves = [
      () => ({ type: pick('integer', 'number'), ...maybe('minimum', 0, 1), ...maybe('exclusiveMaximum', 2, 3) }),
      () => ({ ...maybe('type', 'number'), ...maybe('multipleOf', 1, 2, 1.5), ...maybe('maximum', 1.5, 2) }),
      () => ({ type: pick('string', ['string', 'null']), ...maybe('maxLength', 1, 3), ...maybe('pattern', '^a') }),
      () => ({ enum: pick([1, 'a'], [1], ['a', 'abc', null], [[1], 3]) }),
      () => ({}),
    ]
    const branches = [
      () => ({ [pick('anyOf', 'oneOf', 'allOf')]: [inner(), inner()] }),
      () => ({ not: inner() }),
      () => ({ type: 'array', items: part(), ...maybe('prefixItems', [inner()]), ...maybe('uniqueItems', true) }),
      () => ({
        type: 'object',
        properties: { [pick('a', 'b')]: part() },
        ...maybe('required', ['a'], ['b']),
        ...maybe('additionalProperties', false, inner()),
        ...maybe('patternProperties', { '^[ac]': inner() }),
      }),
    ]
    return pick(...leaves, ...(depth < 2 ? [...branches, ...branches] : []))()
  }
  function type(depth, own) {
    const options = { ...own, ...maybe('nullable', true) }
    const range = () => ({ ...options, ...maybe('min', 0, 1), ...maybe('max', 1, 2) })
    const field = () => type(depth + 1, { ...maybe('optional', true), ...maybe('aliases', ['c']) })
    const leaves = [
      () => arg[pick('integer', 'number', 'bigint')](range()),
      () => arg.string({ ...options, ...maybe('maxLength', 1, 3), ...maybe('minLength', 1) }),
      () => arg[pick('boolean', 'char', 'string')](options),
      () => arg.enum({ [pick('a', 'b')]: { ...maybe('value', 1, 2), ...maybe('aliases', ['abc']) } }, options),
      () => arg.date({ ...options, ...maybe('format', 'yyyy-M-d', 'yyyy-dd-MM') }),
      () => arg.bytes({ ...options, ...maybe('maxBytes', 1, 3) }),
      () => arg.json(schema(2), options),
    ]
    const branches = [
      () => arg.list(type(depth + 1), options),
      () => arg.object({ [pick('a', 'b')]: field() }, options),
    ]
    return pick(...leaves, ...(depth < 2 ? [...branches, ...branches] : []))()
  }
  const options = maybe('optional', true)
  const x = isJson ? arg.json(schema(0), options) : type(0, options)
  return createRegistry({ commands: [command({ name: 'a', args: { x }, run() {} })] })
}

const accepts = async (registry, x) => (await registry.execute('a', { x })).status === 'success'

for (const isJson of [false, true]) {
  t.test(`where no break is found, ${isJson ? 'a schema' : 'an argument'} accepts all that it did`, async (t) => {
    const choices = fc.array(fc.nat(1000), { minLength: 16, maxLength: 16 })
    const edits = fc.array(fc.tuple(fc.nat(9), fc.nat(1000)), { minLength: 1, maxLength: 2 })
    let checked = 0
    const property = fc.asyncProperty(choices, edits, async (numbers, changes) => {
      const edited = changes.reduce((all, [at, number]) => all.with(at, number), numbers)
      const pair = [definition(numbers, isJson), definition(edited, isJson)]
      const texts = pair.map((registry) => JSON.stringify(registry.describe().commands))
      const catalog = pair[0].describe()
      const reworded = { commands: [{ ...catalog.commands[0], description: 'Reworded' }] }
      if (diffCatalogs(catalog, reworded).length > 0) throw new Error(`${texts[0]} differs from itself`)
      if (texts[0] === texts[1]) return
      for (const [old, now] of [pair, pair.toReversed()]) {
        if (diffCatalogs(old.describe(), now.describe()).length > 0) continue
        for (const value of [undefined, ...VALUES]) {
          if (!(await accepts(old, value))) continue
          checked++
          if (await accepts(now, value)) continue
          throw new Error(
            `${JSON.stringify(value)} is lost ${old === pair[0] ? 'from' : 'towards'} ${texts.join(' and ')}`,
          )
        }
      }
    })
    await fc.assert(property, { seed: 1, numRuns: RUNS, endOnFailure: true, includeErrorInReport: true })
    t.ok(checked > RUNS / 2, `${checked} accepted values were tried on a changed definition`)
  })
}
