import { arg, attribute, command, createRegistry, definitionRule, output, settingRule } from 'cmdwire'
import t from 'tap'
import { z } from 'zod'

const Mark = attribute('mark')
const define = (args, { rules, ...more } = {}) =>
  createRegistry({ commands: [command({ name: 'do it', args, run: (values) => values, ...more })], rules })

t.test('a mistake in an argument throws, naming the command and the argument', async (t) => {
  const text = arg.string
  const mistakes = [
    [{ dryRun: text(), a: text({ name: 'dry-run' }) }, /name "dry-run" is already taken by the argument "dryRun"/],
    [{ b: text(), a: text({ aliases: ['B'] }) }, /alias "B" is already taken/],
    [{ b: text({ short: 'x' }), a: text({ short: 'x' }) }, /short name "x" is already taken/],
    [{ b: text({ position: 0 }), a: text({ position: 0 }) }, /position 0 is already taken/],
    [{ b: text({ position: 0, optional: true }), a: text({ position: 1 }) }, /required position cannot follow/],
    [{ a: text({ position: 1 }) }, /no argument has position 0/],
    [{ a: text({ rest: true }) }, /"rest" is for a list/],
    [{ a: text({ aliases: [''] }) }, /alias is empty/],
    [{ a: text({ aliases: ['12'] }) }, /is a number/],
    [{ a: text({ aliases: ['a b'] }) }, /letters, digits and hyphens/],
    [{ a: text({ short: 'xy' }) }, /one letter/],
    [{ a: text({ example: '' }) }, /example is empty/],
    [{ a: text({ validator: { sample: 1 } }) }, /validator must be/],
    [{ a: text({ validator: null }) }, /validator must be/],
    [{ a: text({ optinal: true }) }, /Did you mean "optional"/],
    [{ a: text({ pattern: '(' }) }, /pattern is broken/],
    [{ a: text({ pattern: /a/i }) }, /flags "i"/],
    [{ a: text({ format: 'emial' }) }, /Did you mean "email"/],
    [{ a: text({ attributes: [Mark] }) }, /called attributes/],
    [{ a: text }, /not an argument type/],
    [{ a: arg.integer({ min: 2, max: 1 }) }, /no value between/],
    [{ a: arg.date({ format: 'dd/mm/yyyy' }) }, /must hold yyyy, MM/],
    [{ a: arg.date({ format: 'dMyyyy' }) }, /ambiguous/],
    [{ a: text({ required: true }) }, /required unless it has "optional"/],
    [{ a: arg.integer({ default: '10' }) }, /default must be a number, not a string/],
    [{ a: arg.date({ default: '2024-01-31' }) }, /default must be a Date/],
    [{ a: arg.enum(['x'], { default: 'z' }) }, /default must be a member's name/],
    [{ a: arg.enum('x', 'y') }, /as in arg\.enum\(\['a', 'b'\]/],
    [{ a: arg.enum([]) }, /needs a member/],
    [{ a: arg.enum({ x: { value: 1 }, y: { value: 1 } }) }, /1 stands for more than one member/],
    [{ a: arg.enum({ x: {}, y: { aliases: ['X'] } }) }, /"X" stands for more than one member/],
    [{ a: arg.custom({ type: 'plate' }) }, /needs a "parse" function/],
    [{ a: arg.object({ b: text({ aliases: ['1'] }) }) }, /argument "a\.b"/],
  ]
  for (const [args, message] of mistakes) {
    t.throws(() => define(args), { message }, String(message))
    t.throws(() => define(args), { message: /^Command "do it", argument "a/ })
  }
  t.throws(() => define({ a: text() }, { validators: { b: () => true } }), /"do it", argument "b": it has a validator/)
})

t.test('a mistake in a command or a registry throws', async (t) => {
  const named = (...names) => createRegistry({ commands: names.map((name) => command({ name, run() {} })) })
  t.throws(() => named('get-score', 'GetScore'), /"GetScore": its name collides with "get-score"/)
  for (const name of ['', '$describe', 'a/b', '-a', 'a  b']) t.throws(() => named(name), /a name is words/)
  t.throws(() => define({}, { run: undefined }), /needs a "run" function/)
  t.throws(() => define({}, { timeout: 5 }), /Did you mean "timeoutMs"/)
  t.throws(() => define({}, { rules: [{ name: 'bare' }] }), /"rules" must be/)
  t.throws(() => createRegistry({ commands: [], limits: { maxDepth: 0 } }), /maxDepth must be an integer from 1/)
  t.throws(() => settingRule({ name: 'idle' }), /needs ifPresent or ifAbsent/)
})

for (const [kind, makeRule] of Object.entries({ definition: definitionRule, setting: settingRule })) {
  t.test(`a ${kind} rule takes the branch that fits, once it is enabled`, async (t) => {
    const seen = []
    const note = (label) => (first, context) => {
      seen.push(`${label} ${(context.descriptor ?? first).key} ${context.attribute}`)
      return first
    }
    const rule = (name, more) => makeRule({ name, ifPresent: note(`${name}+`), ifAbsent: note(`${name}-`), ...more })
    const rules = [
      rule('all'),
      rule('mark', { for: Mark }),
      rule('type', { for: 'integer', enabled: ({ key }) => key !== 'a' }),
    ]
    const registry = define({ a: arg.string({ attributes: [Mark(7)] }), b: arg.integer({ exclude: true }) }, { rules })
    await registry.execute('do it', { a: 'x' })
    const [allA, allB, markA, markB, typeB] = [
      'all+ a undefined',
      'all+ b undefined',
      'mark+ a 7',
      'mark- b undefined',
      'type+ b undefined',
    ]
    t.strictSame(seen, kind === 'definition' ? [allA, markA, allB, markB, typeB] : [allA, allB, markA, markB, typeB])
  })
}

t.test('a definition rule sees the built-in rules done, and its result is what calls use', async (t) => {
  const change = (changes) =>
    definitionRule({ name: 'change', ifPresent: (found) => ({ ...found, ...changes(found) }) })
  const declared = { a: arg.integer({ name: 'count', description: 'How many', example: 3 }) }
  const registry = define(declared, {
    rules: [change(({ name, description }) => ({ description: `${description} ${name}`, max: 5, default: 1 }))],
  })
  t.match(registry.describe().commands[0].arguments, [
    { description: 'How many count', required: false, default: 1, example: 3 },
  ])
  t.same((await registry.execute('do it')).message, { a: 1 })
  t.match((await registry.execute('do it', { count: 6 })).message, /maximum, 5/)

  const strict = define({ a: arg.integer({ default: 1 }) }, { rules: [change(() => ({ required: true }))] })
  t.match((await strict.execute('do it')).issues, [{ problem: 'missing' }])
  t.throws(() => define(declared, { rules: [change(() => ({ aliases: ['?'] }))] }), /argument "a": the alias/)
  t.throws(() => define(declared, { rules: [change(() => JSON.parse(''))] }), /argument "a": the rule "change" failed/)
})

t.test('a setting rule knows what was sent, and can supply a required value', async (t) => {
  process.env.RULES_TEST = '4'
  const report = settingRule({
    name: 'report',
    ifPresent: async (value, { supplied, raw }) => ({ value, supplied, raw }),
  })
  const args = { given: arg.integer(), env: arg.integer({ env: 'RULES_TEST' }), absent: arg.integer() }
  t.strictSame((await define(args, { rules: [report] }).execute('do it', { given: ' 1' })).message, {
    given: { value: 1, supplied: true, raw: ' 1' },
    env: { value: 4, supplied: false, raw: undefined },
    absent: { value: undefined, supplied: false, raw: undefined },
  })
  const upper = settingRule({ name: 'upper', ifPresent: (value) => value.toUpperCase() })
  t.match((await define({ a: arg.string() }, { rules: [upper] }).execute('do it')).issues, [{ problem: 'missing' }])
})

t.test('a bad environment variable is named, and its value is not shown', async (t) => {
  process.env.RULES_TEST = 'internal-value'
  const { message } = await define({ a: arg.integer({ env: 'RULES_TEST' }) }).execute('do it')
  t.equal(message, 'Argument "a" (from the environment variable RULES_TEST): the value is not an integer.')
})

t.test('a JSON Schema may refer to itself, and an optional result may be null', async (t) => {
  const registry = define(
    { tree: arg.json({ type: 'array', items: { $ref: '#' } }) },
    { result: arg.string({ optional: true }) },
  )
  t.equal((await registry.execute('do it', { tree: [[], [[]]] })).code, 0)
  t.match((await registry.execute('do it', { tree: [[1]] })).message, /\/0\/0 must be array/)
  t.strictSame(registry.describe().commands[0].result, { anyOf: [{ type: 'string' }, { type: 'null' }] })
})

t.test('every form of validator refuses in its own words', async (t) => {
  const verdict = async (validator) =>
    (await define({ a: arg.integer({ validator }) }).execute('do it', { a: 5 })).issues?.[0].message
  t.equal(await verdict(() => true), undefined)
  t.equal(await verdict(() => {}), undefined)
  t.equal(await verdict(z.number()), undefined)
  t.equal(await verdict(() => output.error('no')), 'Argument "a": no.')
  t.equal(await verdict(() => false), 'Argument "a": 5 is not an allowed value.')
  t.equal(await verdict(async () => 'too many'), 'Argument "a": too many.')
  t.equal(await verdict({ validate: () => Promise.reject(new Error('No!')) }), 'Argument "a": No!')
  t.equal(await verdict(z.number().refine(async (n) => n > 5, 'more')), 'Argument "a": more.')
})

t.test('validators are skipped without a value, and run in order', async (t) => {
  const seen = []
  const args = { a: arg.integer({ optional: true, validator: (a) => seen.push('shared') && a > 0 }) }
  const registry = define(args, { validators: { a: () => void seen.push('own') } })
  for (const a of [undefined, 1, -1]) await registry.execute('do it', { a })
  t.strictSame(seen, ['shared', 'own', 'shared'])
})
