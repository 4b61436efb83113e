// Commands that show how a value has arrived.
import { arg, command, createRegistry, output } from 'cmdwire'
import { z } from 'zod'

export default createRegistry({
  commands: [
    command({ name: 'same', args: { value: arg.json({}, { nullable: true }) }, run: ({ value }) => value }),
    command({ name: 'at', args: z.object({ at: z.iso.datetime() }), run: ({ at }) => at }),
    command({
      name: 'area',
      args: z.discriminatedUnion('kind', [
        z.object({ kind: z.literal('circle'), radius: z.number() }),
        z.object({ kind: z.literal('square'), side: z.number() }),
      ]),
      run: ({ kind }) => kind,
    }),
    command({
      name: 'ask',
      asks: { any: arg.json({}, { nullable: true }) },
      run: async (_, { ask }) => [await ask('any')],
    }),
    command({
      name: 'refuse',
      args: { value: arg.json() },
      errors: { no: { data: arg.json() } },
      async run({ value }, { emit, error }) {
        await emit(output.info(value))
        throw error('no', 'No.', value)
      },
    }),
  ],
})
