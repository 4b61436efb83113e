import { arg, command, createRegistry } from 'cmdwire'
import { parseCommandLine } from 'cmdwire/cli'
import fc from 'fast-check'
import t from 'tap'

const optional = { optional: true }
const ARGS = {
  from: arg.string({ position: 0, ...optional }),
  to: arg.string({ position: 1, ...optional }),
  name: arg.string({ short: 'n', aliases: ['label'], ...optional }),
  count: arg.integer({ short: 'N', ...optional }),
  tag: arg.list(arg.string(), { short: 't', ...optional }),
  force: arg.flag({ short: 'f', default: true }),
  verbose: arg.flag({ short: 'v' }),
  kind: arg.enum({ car: { value: 5, aliases: ['auto'] } }, optional),
}
const DEFAULTS = { force: true, verbose: false }
const parse = (argv, options) => parseCommandLine(ARGS, argv, { unknownArguments: 'refuse', ...options })

t.test('words become values', async (t) => {
  const lines = [
    ['--name a --LABEL:b=c -count=-5', { name: 'b=c', count: -5 }],
    ['-n a -N 007', { name: 'a', count: 7 }],
    ['-vfn x -N5', { verbose: true, name: 'x', count: 5 }],
    ['--no-force --verbose=yes', { force: false, verbose: true }],
    ['--force=false -v false', { force: false, verbose: true, from: 'false' }],
    ['-t 1 a --tag 2 b -t=3', { from: 'a', to: 'b', tag: ['1', '2', '3'] }],
    ['-5 -', { from: '-5', to: '-' }],
    ['-- -v --', { from: '-v', to: '--' }],
    ['--name= -t "" --kind AUTO', { name: '', tag: [''], kind: 'car' }],
    ['--name=--force --kind 5', { name: '--force', kind: 'car' }],
    [
      '/mnt/x ~/x -t ..\\x -t \\\\host\\share -t C:\\x -t /name',
      { from: '/mnt/x', to: '~/x', tag: ['..\\x', '\\\\host\\share', 'C:\\x', '/name'] },
    ],
    [
      `O'Brien 'a "b"' --name="say \\"hi\\"" -t "- item" -t "— dash"`,
      { from: "O'Brien", to: 'a "b"', name: 'say "hi"', tag: ['- item', '— dash'] },
    ],
  ]
  for (const [line, values] of lines) {
    const parsed = await parse(line)
    t.strictSame([parsed.issues, parsed.values], [[], { ...DEFAULTS, ...values }], line)
  }
})

t.test('a mistake is named, with what would be right', async (t) => {
  const lines = [
    ['--tag --force', { tag: 'invalid' }, /--tag=VALUE/],
    ['--name', { name: 'invalid' }, /needs a value/],
    ['--name --forse', { name: 'invalid', forse: 'unknown' }, /Did you mean "--force"/],
    ['a b -nmae tom', { nmae: 'unknown' }, /Did you mean "--name"/],
    ['-V', { V: 'unknown' }, /Did you mean "-v"/],
    ['-nv x', { nv: 'unknown' }, /Unknown option/],
    ['—force', { '—force': 'unknown' }, /long dash.*"--force"/],
    ['–n x', { '–n': 'unknown' }, /long dash.*"-n"/],
    ['--no-force=true', { force: 'invalid' }, /takes no value/],
    ['a b c', { c: 'unknown' }, /Nothing takes the operand "c"/],
    ['--from a b', { from: 'duplicate' }, /by name and as operand 1/],
    ['--count 1.5 --kind bus', { count: 'invalid', kind: 'invalid' }, /one of: car/],
    ['--name "open', { 'command line': 'invalid' }, /never closed/],
  ]
  for (const [line, problems, message] of lines) {
    const { valid, issues } = await parse(line)
    t.strictSame(
      [valid, Object.fromEntries(issues.map(({ argument, problem }) => [argument, problem]))],
      [false, problems],
      line,
    )
    t.match(issues.map((issue) => issue.message).join(' '), message)
  }
})

t.test('no stray part of a secret is shown', async (t) => {
  for (const line of ['--key hush hush', '--kye hush', '--key -hush', '--kye=hush']) {
    const { issues } = await parseCommandLine({ key: arg.string({ secret: true }) }, line, {
      unknownArguments: 'refuse',
    })
    t.ok(issues.length > 0 && !JSON.stringify(issues).includes('hush'), line)
  }
})

t.test('a slash starts an option only when asked for, and a path stays a path', async (t) => {
  const parsed = await parse('/name:x /v /mnt/data /tmp /t /etc /?', { prefixes: ['/'] })
  t.strictSame(parsed.values, { from: '/mnt/data', to: '/tmp', name: 'x', tag: ['/etc'], force: true, verbose: true })
  t.match(parsed, { helpRequested: true, help: /\/n, \/name <string>/ })
  t.match((await parse('/forse', { prefixes: ['/'] })).issues, [{ message: /Did you mean "\/force"/ }])
})

t.test('valid, missing, invalid and ignored arguments are reported apart', async (t) => {
  const args = { a: arg.integer(), b: arg.integer(), c: arg.integer(), version: arg.string(optional) }
  const { help, issues, ...parsed } = await parseCommandLine(args, [
    '--a',
    '1',
    '--b',
    'x',
    '--d',
    '4',
    '-h',
    '--version',
    '2',
  ])
  t.strictSame(parsed, {
    valid: false,
    values: { a: 1, version: '2' },
    missing: ['c'],
    invalid: ['b'],
    ignored: ['d'],
    helpRequested: true,
    versionRequested: false,
  })
  t.match(await parseCommandLine({}, '--other --version'), { valid: true, ignored: ['other'], versionRequested: true })
})

t.test('an argument map written as a command line gives what it gives as JSON', async (t) => {
  const args = {
    text: arg.string({ ...optional, short: 's' }),
    wholeNumber: arg.integer({ ...optional, min: -50, short: 'i' }),
    number: arg.number(optional),
    big: arg.bigint(optional),
    yes: arg.boolean(optional),
    flag: arg.flag(),
    day: arg.date(optional),
    kind: arg.enum({ a: { value: -1 }, b: {} }, optional),
    list: arg.list(arg.string(), { ...optional, short: 'l' }),
    grid: arg.list(arg.list(arg.integer()), optional),
    object: arg.object({ key: arg.string() }, optional),
    json: arg.json({}, optional),
    rest: arg.list(arg.string(), { ...optional, rest: true }),
  }
  const text = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.constantFrom('', '-', '--', '-5', '--flag', '-h', 'a=b', 'a:b', '007', '—flag', '[1]'),
  )
  const maps = fc.record(
    {
      text,
      wholeNumber: fc.oneof(fc.integer({ min: -60, max: 60 }), fc.constant(1.5)),
      number: fc.double({ noNaN: true, noDefaultInfinity: true }),
      big: fc.bigInt().map(String),
      yes: fc.boolean(),
      flag: fc.boolean(),
      day: fc.constantFrom('2024-02-29', '2024-02-29', '2023-02-29'),
      kind: fc.constantFrom('a', 'B', -1),
      list: fc.array(text, { minLength: 1, maxLength: 3 }),
      grid: fc.array(fc.array(fc.integer(), { maxLength: 2 }), { minLength: 1, maxLength: 2 }),
      object: fc.record({ key: text }),
      json: fc.jsonValue({ maxDepth: 2 }).filter((value) => value !== null),
      rest: fc.array(text, { minLength: 1, maxLength: 3 }),
    },
    { requiredKeys: [] },
  )
  function write({ rest = [], ...map }, styles) {
    const words = Object.entries(map).flatMap(([name, given]) =>
      (name === 'list' || name === 'grid' ? given : [given]).flatMap((value) => {
        const word = typeof value === 'string' && name !== 'json' ? value : JSON.stringify(value)
        const { short } = args[name].options
        const option = [`--${name}`, `-${name}`, `--${name.toUpperCase()}`, short ? `-${short}` : `--${name}`][
          styles.next().value % 4
        ]
        const apart = name !== 'flag' && (typeof value === 'number' || !/^[-\u2010-\u2015\u2212]/.test(word))
        return [[`${option}=${word}`], [`${option}:${word}`], [option, word]][styles.next().value % (apart ? 3 : 2)]
      }),
    )
    return [...words, '--', ...rest]
  }
  const registry = createRegistry({ commands: [command({ name: 'c', args, run: (values) => values })] })
  const shown = (value) => JSON.stringify(value, (_, item) => (typeof item === 'bigint' ? `${item}n` : item))
  let accepted = 0
  const property = fc.asyncProperty(maps, fc.infiniteStream(fc.nat()), async (map, styles) => {
    const asJson = await registry.execute('c', JSON.parse(JSON.stringify(map)))
    const asWords = await parseCommandLine(args, write(map, styles), { unknownArguments: 'refuse' })
    if (asWords.valid) accepted++
    return asWords.valid
      ? shown(asWords.values) === shown(asJson.message)
      : shown(asWords.invalid) === shown(asJson.issues?.map(({ argument }) => argument))
  })
  await fc.assert(property, { seed: 3, numRuns: 600 })
  t.ok(accepted > 200, `${accepted} of the lines were accepted`)
})

t.test('no words and no bytes crash the parser', async (t) => {
  const pieces = fc.constantFrom(
    '-',
    '--',
    '—',
    '/',
    '=',
    ':',
    '"',
    "'",
    '\\',
    ' ',
    'name',
    'no-',
    'vf',
    't',
    '5',
    '__proto__',
    'constructor',
  )
  const word = fc.oneof(
    fc.string({ unit: pieces }),
    fc.uint8Array().map((bytes) => Buffer.from(bytes).toString()),
  )
  const property = fc.asyncProperty(
    fc.oneof(word, fc.array(word)),
    fc.constantFrom(undefined, ['/'], ['+', '--']),
    async (argv, prefixes) => {
      const { valid, issues } = await parse(argv, { prefixes })
      return valid === (issues.length === 0)
    },
  )
  await t.resolves(fc.assert(property, { seed: 4, numRuns: 1500 }))
})
