// Checked by the compiler, against the built declarations; it is never run.
import { arg, attribute, command, createRegistry, definitionRule, type Json, output, settingRule } from 'cmdwire'
import { z } from 'zod'
import { is } from './is.js'

// @ts-expect-error the check itself can fail
is<string>()(1 as number)

command({
  name: 'scalars',
  args: {
    a: arg.string(),
    b: arg.integer({ min: 0 }),
    c: arg.number(),
    d: arg.bigint({ max: 9n }),
    e: arg.boolean(),
    f: arg.flag(),
    g: arg.char(),
    h: arg.date({ format: 'ddMMyyyy' }),
    i: arg.dateTime(),
    j: arg.uuid(),
    k: arg.json({}),
  },
  run: (args) =>
    is<{
      a: string
      b: number
      c: number
      d: bigint
      e: boolean
      f: boolean
      g: string
      h: Date
      i: Date
      j: string
      k: Json
    }>()(args),
})

declare const maybe: boolean
command({
  name: 'presence',
  args: {
    optional: arg.string({ optional: true }),
    notOptional: arg.string({ optional: false }),
    unsure: arg.string({ optional: maybe }),
    defaulted: arg.integer({ default: 3 }),
    made: arg.date({ default: () => new Date() }),
    both: arg.integer({ optional: true, default: 1 }),
    checked: arg.integer({ optional: true, validator: (value) => is<number>()(value) }),
    sampled: arg.integer({ default: 1, validator: { sample: 1, validate: (value) => is<number>()(value) } }),
    standard: arg.string({ validator: z.string() }),
  },
  run: (args) =>
    is<{
      optional?: string
      notOptional: string
      unsure?: string
      defaulted: number
      made: Date
      both: number
      checked?: number
      sampled: number
      standard: string
    }>()(args),
})

class Plate {
  text = ''
}
command({
  name: 'compound',
  args: {
    listed: arg.enum(['a', 'b']),
    described: arg.enum({ car: { value: 5 }, unset: { exclude: true } }, { default: 'unset' }),
    list: arg.list(arg.enum(['x', 'y']), { default: [] }),
    made: arg.list(arg.string(), { rest: true, default: () => [], validator: (list) => is<string[]>()(list) }),
    nested: arg.object({ city: arg.string(), at: arg.list(arg.object({ zip: arg.integer({ optional: true }) })) }),
    plate: arg.custom({ type: 'plate', parse: () => new Plate() }),
    spare: arg.custom({
      type: 'plate',
      parse: (text) => text.length,
      optional: true,
      validator: (n) => is<number>()(n),
    }),
  },
  run: (args) =>
    is<{
      listed: 'a' | 'b'
      described: 'car' | 'unset'
      list: ('x' | 'y')[]
      made: string[]
      nested: { city: string; at: { zip?: number }[] }
      plate: Plate
      spare?: number
    }>()(args),
})

const shared = { id: arg.integer(), name: arg.string({ requiredFor: ['user create'] }) }
command({ name: 'user create', args: { ...shared }, run: (args) => is<{ id: number; name: string }>()(args) })
command({
  name: 'user delete',
  args: { ...shared, force: arg.flag() },
  validators: { id: (id, { args }) => is<[number, boolean]>()([id, args.force] as [typeof id, typeof args.force]) },
  run: (args) => is<{ id: number; name?: string; force: boolean }>()(args),
})

// @ts-expect-error a default has the argument's type
arg.integer({ default: 'three' })
// @ts-expect-error a default is a member
arg.enum(['a'], { default: 'b' })
// @ts-expect-error a validator takes the argument's type
arg.string({ validator: (value: number) => value > 0 })
// @ts-expect-error there is no such option
arg.string({ optinal: true })
// @ts-expect-error there is no such argument
command({ name: 'x', args: { a: arg.string() }, run: ({ b }) => b })
// @ts-expect-error there is no such argument
command({ name: 'x', args: { a: arg.string() }, validators: { b: () => true }, run() {} })
// @ts-expect-error the result is declared as an integer
command({ name: 'x', result: arg.integer(), run: () => 'text' })
command({ name: 'x', result: arg.integer(), run: async () => (maybe ? output.ok(1) : output.error('any text')) })

const Unit = attribute<string>('unit')
createRegistry({
  commands: [],
  rules: [
    definitionRule({ name: 'a', for: Unit, ifPresent: (_, { attribute }) => is<string>()(attribute) }),
    settingRule({ name: 'b', for: 'plate', ifPresent: (plate: Plate, { supplied }) => supplied && plate.text }),
  ],
  middleware: [async (call, next) => (call.caller ? await next() : output.forbidden())],
})
