// Names that C# has a use for, and types that it has forms of its own for.
import { arg, command, createRegistry } from 'cmdwire'
import { z } from 'zod'

const WORDS = [
  ...['System', 'Task', 'Cmdwire', 'Commands', 'CommandsJson', 'Equals', 'GetHashCode', 'GetType', 'ToString', 'Clone'],
  ...['EqualityContract', 'PrintMembers', 'Deconstruct', 'Finalize', 'OtherKeys', 'cancellationToken', 'callOptions'],
  ...['answers', 'questions', 'args', 'writer', 'value', 'json', 'var', 'await', 'field', 'int', 'this', 'nameof'],
  ...['global', 'record', 'KeysKeys', 'a.b', 'a b', 'ßig', '日本', '𝒳', '\u0301x', 'x'.repeat(1100)],
]
const PROSE = '</summary> <b & &amp; ]]> */ \u0085 \u2028 \uffff\n#error no'
const optional = { optional: true }
const same = (args) => args
const each = (value) => Object.fromEntries(WORDS.map((word) => [word, value]))
const keys = arg.object(each(arg.string({ ...optional, description: PROSE })))

const link = z.object({
  get next() {
    return link.nullable()
  },
})
const shape = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('circle'), radius: z.number() }),
  z.object({ kind: z.enum(['square', 'box']), side: z.number() }),
])
const nested = z.union([z.int(), z.array(z.lazy(() => nested))])
const mixed = z.object({
  shapes: z.array(shape),
  id: z.union([z.string(), z.int()]),
  outcome: z.union([z.object({ value: z.int32() }), z.object({ problem: z.string() })]).optional(),
  unclear: z.union([z.array(z.string()), z.array(z.int())]).optional(),
  nested: nested.optional(),
  link: link.optional(),
  pair: z.tuple([z.string(), z.int().nullable()]).optional(),
  counts: z.record(z.string(), z.int()).optional(),
  loose: z.looseObject({ id: z.int() }).optional(),
  day: z.iso.date().optional(),
  at: z.iso.datetime().optional(),
})

export default createRegistry({
  description: PROSE,
  commands: [
    ...WORDS.slice(0, -1).map((name) => command({ name, description: PROSE, run: () => name })),
    command({
      name: 'words',
      args: each(arg.string({ ...optional, description: PROSE })),
      asks: each(arg.boolean({ description: PROSE })),
      errors: { system: { description: PROSE }, 'argument-null': { data: keys }, data: {} },
      run: same,
    }),
    command({ name: 'keys', args: { keys }, result: keys, run: ({ keys }) => keys }),
    command({ name: 'call', args: { options: arg.enum(WORDS) }, run: same }),
    command({ name: 'mix', args: mixed, result: mixed, run: same }),
    command({ name: 'area', args: shape, run: same }),
    command({
      name: 'find',
      args: z.union([
        z.strictObject({ id: z.int(), depth: z.int().catch(1), within: link.optional() }),
        z.strictObject({ name: z.string(), exact: z.literal(true), within: link.optional() }),
      ]),
      run: same,
    }),
    command({
      name: 'vague',
      args: z.union([z.strictObject({ a: z.int().optional() }), z.strictObject({ b: z.int().optional() })]),
      run: same,
    }),
    command({
      name: 'relay',
      args: { reply: arg.json() },
      result: mixed.extend({
        'due-at': z.string().nullish(),
        role: z.enum(['read-only', 'admin']),
        any: z.unknown(),
      }),
      run: ({ reply }) => reply,
    }),
    command({
      name: 'getscore',
      args: { score: arg.integer({ min: 0, max: 100 }) },
      result: arg.integer({ min: 0, max: 100 }),
      run: ({ score }) => score,
    }),
    command({
      name: 'forms',
      args: {
        day: arg.date({ format: 'd/M/yyyy' }),
        trip: arg.object({ days: arg.list(arg.date({ format: '{MMddyyyy}', nullable: true })) }),
        at: arg.dateTime(),
        id: arg.uuid(),
        ratio: arg.number(),
      },
      result: arg.object({ days: arg.json(), at: arg.dateTime(), id: arg.uuid(), ratio: arg.number() }),
      run: ({ day, trip, ...others }) => ({ days: [day, ...trip.days], ...others }),
    }),
    command({
      name: 'misfit',
      args: { reply: arg.json() },
      result: arg.object({ role: arg.enum(['member', 'admin']), v: arg.json({ const: 1 }) }),
      run: ({ reply }) => reply,
    }),
  ],
})
