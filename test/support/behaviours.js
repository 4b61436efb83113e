// What a call of fixtures/app.js gives, whatever it arrives on: [command, args, expected].
const ok = (message) => ({ status: 'success', code: 0, message })
const refused = (reason, says) => ({ status: 'error', code: 3, reason, says })
const faults = (problems, says) => ({ ...refused('invalid-arguments', says), problems })

const reads = (name, sent, value = sent) => ['take', { [name]: sent }, ok({ [name]: value })]
const refuses = (name, says, ...values) =>
  values.map((sent) => ['take', { [name]: sent }, faults({ [name]: 'invalid' }, says)])
const shipped = (more) => ok({ weight: 1, dryRun: false, tries: 2, trail: 1, ...more })

export const BEHAVIOURS = [
  reads('string', ' 007 é😀\n'),
  reads('string', ''),
  ...refuses('string', /is not text/, 7, true, ['a'], {}),
  reads('sized', '😀😀😀'),
  ...refuses('sized', /(minimum|maximum) length/, '😀', 'abcd'),
  reads('coded', 'cafe'),
  ...refuses('coded', /pattern \^\[a-f\]\+\$/, 'tea'),
  reads('integer', 0),
  reads('integer', ' +007 ', 7),
  ...refuses('integer', /is not an integer/, '', ' ', true, 1.5, '0x10', '1,5', '60abc', '1e3', '1_000', [1]),
  ...refuses('integer', /too large to be exact/, 2 ** 53, '9007199254740993'),
  reads('percent', 100),
  ...refuses('percent', /minimum, 0|maximum, 100/, -1, '101'),
  reads('number', '-.5e1', -5),
  ...refuses('number', /is not a number/, '', '1,5', 'NaN', 'Infinity', false),
  ...refuses('number', /too large to be exact/, '1e999', '9007199254740993'),
  reads('bigint', '-90071992547409930'),
  reads('bigint', 12, '12'),
  ...refuses('bigint', /integer|digits/, 2 ** 53, 1.5, '', '0x1', '1'.repeat(10_001)),
  reads('boolean', false),
  reads('boolean', ' YES ', true),
  reads('boolean', 'off', false),
  ...refuses('boolean', /true or false/, 1, '', 'maybe'),
  reads('char', '🇨🇭'),
  reads('char', ' '),
  ...refuses('char', /one character/, '', 'ab', '😀😀'),
  reads('size', 'LARGE', 'large'),
  reads('size', 'S', 'small'),
  reads('size', 3, 'large'),
  reads('size', ' 1 ', 'small'),
  ...refuses('size', /one of: small, large\.$/, 'hidden', 9, 2, '', true),
  reads('date', '0099-12-31', '0099-12-31T00:00:00.000Z'),
  reads('swiss', '1.2.2024', '2024-02-01T00:00:00.000Z'),
  ...refuses('date', /such as 2024-01-31/, '2023-02-29', '2024-13-01', '01/02/2024', '2024-01-31T00:00:00Z', 20240131),
  reads('dateTime', '2024-01-01T00:30:00.1234567+01:00', '2023-12-31T23:30:00.123Z'),
  ...refuses('dateTime', /with a zone/, '2024-01-01T00:00:00', '2024-02-30T00:00:00Z', '2024-01-01T24:00:00Z'),
  reads('uuid', '123E4567-E89B-12D3-A456-426614174000', '123e4567-e89b-12d3-a456-426614174000'),
  ...refuses('uuid', /UUID/, '123e4567e89b12d3a456426614174000'),
  reads('list', []),
  reads('list', '4', [4]),
  ...refuses('list', /at list\[1\]: .* not an integer/, [1, 'x'], [1, null]),
  ...refuses('list', /at list\[2\]: that one is unlucky/, [1, 2, 13]),
  reads('grid', [[1], 2], [[1], [2]]),
  reads('place', { CITY: 'Oslo' }, { city: 'Oslo', floor: 0 }),
  reads('place', '{"city":"Oslo","level":"2"}', { city: 'Oslo', floor: 2 }),
  ...refuses('place', /place\.city: it is required.*"ctiy" is unknown\. Did you mean "city"/, { ctiy: 'Oslo' }),
  ...refuses('place', /not an object|not JSON/, [], 3, '{city:1}'),
  reads('json', '[1]'),
  reads('json', { a: [null, 1.5] }),
  reads('point', [1, 2]),
  ...refuses('point', /\/1 must be number/, [1, '2']),
  reads('colour', '#ff0000', { red: 255 }),
  ...refuses('colour', /"red" is not a valid colour: write it as #rrggbb/, 'red'),
  ['take', { renamed: 'x' }, ok({ outer: 'x' })],
  ['take', { outer: 'x' }, faults({ outer: 'unknown' })],
  ['take', { string: null }, ok({})],

  ['Account Open', { ID: 1, 'e-mail': 'a@b.example' }, ok({ id: 1, email: 'a@b.example' })],
  ['account open', { id: 1 }, faults({ email: 'missing' })],
  ['account close', { id: 1 }, ok({ id: 1 })],
  [
    'account open',
    { email: 'no', di: 1 },
    faults({ id: 'missing', email: 'invalid', di: 'unknown' }, /Did you mean "id"/),
  ],
  ['account', {}, refused('unknown-command', /account open, account close/)],
  ['ecoh', {}, refused('unknown-command', /Did you mean "echo"/)],
  ['toString', {}, refused('unknown-command')],

  ['ship', { weight: 0.2 }, shipped()],
  ['ship', { kg: 1, dry_run: 'on', attempts: 0 }, shipped({ dryRun: true, tries: 0 })],
  ['ship', { weight: 1, tries: null, attempts: 5 }, shipped({ tries: 5 })],
  ['ship', { weight: 1, tries: 1, Tries: 1 }, faults({ tries: 'duplicate' })],
  ['ship', { weight: -1, trail: [] }, faults({ weight: 'invalid', trail: 'unknown' }, /less than nothing/)],
  ['book', { from: '2024-01-01', to: '2024-01-04', guest: 'Al' }, ok(3)],
  [
    'book',
    { from: '2024-01-04', to: '2024-01-01', guest: 'A' },
    faults({ to: 'invalid', guest: 'invalid' }, /after "from".*too short a name/),
  ],
  ['book', { to: '2024-01-01', guest: 'A' }, faults({ from: 'missing' })],
  ['login', { password: 'tiny' }, faults({ password: 'invalid' }, /: \*\*\* is too short/)],
  [
    'login',
    { password: 'x', pin: 'hush' },
    faults({ pin: 'invalid' }, /^Argument "pin": the value is not an integer\.$/),
  ],
  ['prototype', {}, ok({ entries: [], constructor: 'undefined', clean: true })],
  [
    'prototype',
    JSON.parse('{"__proto__":{"x":1},"constructor":"c"}'),
    ok({
      entries: [
        ['__proto__', { x: 1 }],
        ['constructor', 'c'],
      ],
      constructor: 'string',
      clean: true,
    }),
  ],
  ['quiet', JSON.parse('{"__proto__":{"x":1}}'), faults(JSON.parse('{"__proto__":"unknown"}'))],

  ['answer', { kind: 'ok', code: 9 }, { status: 'success', code: 9, message: 'ok' }],
  ['answer', { kind: 'warning' }, { status: 'warning', code: 1, message: 'warning' }],
  ['answer', { kind: 'info' }, { status: 'info', code: 2, message: 'info' }],
  ['answer', { kind: 'error' }, { status: 'error', code: 3, message: 'error', reason: undefined }],
  ['refuse', {}, { status: 'error', code: 42, message: 'sold out', reason: undefined }],
  ['quiet', {}, ok(null)],
  ['data', {}, ok({ status: 'error', code: 1, message: 'only data' })],
  ['steps', {}, ok('finished')],
  ['guarded', {}, refused('forbidden', /Not for you/)],
  ['hasty', {}, refused('timeout', /20 ms/)],
  ...['error', 'text', 'nothing', 'bare', 'proxy'].map((what) => [
    'throw',
    { what },
    refused('internal', /^An internal error occurred\. [^.]+ reference \w+\.$/),
  ]),
]

/** What holds only once a message has to be written. */
export const WIRE_BEHAVIOURS = [
  ['exotic', {}, ok(['100000000000000000000', '1970-01-01T00:00:01.000Z', { 1: ['a'] }, 'AQI=', null])],
  ...['cycle', 'nan', 'date', 'function', 'stream'].map((kind) => ['unwritable', { kind }, refused('internal')]),
]

export async function checkBehaviours(t, behaviours, call) {
  for (const [command, args, { says, problems, ...fields }] of behaviours) {
    const envelope = await call(command, args)
    const found = Object.fromEntries(Object.keys(fields).map((key) => [key, envelope[key]]))
    t.strictSame(
      {
        ...found,
        problems: envelope.issues?.map(({ argument, problem }) => [argument, problem]),
        says: !says || says.test(envelope.message) || envelope.message,
      },
      { ...fields, problems: problems && Object.entries(problems), says: true },
      `${command} ${JSON.stringify(args).slice(0, 80)}`,
    )
  }
}
