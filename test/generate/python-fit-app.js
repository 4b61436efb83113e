import { arg, command, createRegistry } from 'cmdwire'
import { z } from 'zod'

const locked = { data: arg.integer() }
const tree = z.object({
  name: z.string(),
  get kids() {
    return z.array(tree).optional()
  },
})
const shape = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('circle'), radius: z.number() }),
  z.object({ kind: z.literal('square'), side: z.number() }),
])

export default createRegistry({
  commands: [
    command({
      name: 'patch',
      args: {
        owner: arg.string({ nullable: true }),
        due: arg.string({ nullable: true, optional: true }),
        title: arg.string({ optional: true }),
        place: arg.object(
          { city: arg.string({ nullable: true, optional: true }), zip: arg.string({ optional: true }) },
          { optional: true },
        ),
      },
      run: (args) => args,
    }),
    command({
      name: 'draw',
      args: z.object({ shape, tree, note: z.string().nullish(), extra: z.json().optional() }),
      result: z.looseObject({ tree }),
      run: (args) => args,
    }),
    command({ name: 'area', args: shape, result: z.number(), run: (it) => it.radius ?? it.side }),
    command({
      name: 'find',
      args: z.union([
        z.strictObject({ name: z.string(), near: z.object({ zip: z.string() }).optional() }),
        z.strictObject({ name: z.string() }),
        z.strictObject({ id: z.number().nullable(), tree: tree.optional() }),
      ]),
      run: (args) => args,
    }),
    command({ name: 'alike', args: z.union([z.object({ to: z.email() }), z.object({ to: z.url() })]), run() {} }),
    command({ name: 'pid', result: arg.string(), run: () => 'a command' }),
    command({
      name: 'limit',
      asks: { most: arg.integer({ nullable: true, default: 1 }), sure: arg.boolean({ default: true }) },
      run: async (_, { ask }) => [await ask('most')],
    }),
    command({
      name: 'todo',
      args: { fail: arg.string() },
      errors: { 'not-found': { data: arg.object({ id: arg.integer() }) }, locked, timeout: {}, call: {} },
      run({ fail }, { error }) {
        throw error(fail, 'No.', { 'not-found': { id: 7 }, locked: 1 }[fail])
      },
    }),
    command({
      name: 'user',
      args: { name: arg.string() },
      errors: { 'not-found': { description: 'No """such""" user.', data: arg.object({ name: arg.string() }) } },
      run({ name }, { error }) {
        throw error('not-found', 'No.', { name })
      },
    }),
    command({
      name: 'rows',
      yields: arg.string(),
      errors: { locked },
      *run(_, { error }) {
        yield 'row'
        throw error('locked', 'Busy.', 2)
      },
    }),
  ],
})
