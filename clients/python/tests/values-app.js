import { arg, command, createRegistry } from 'cmdwire'
import { z } from 'zod'

const part = z.object({
  price: z.number(),
  get parts() {
    return z.array(part).optional()
  },
})
const payment = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('cash'), amount: z.number() }),
  z.object({ kind: z.literal('card'), amount: z.string() }),
])
const echo = (args) => args

export default createRegistry({
  commands: [
    command({
      name: 'order',
      args: z
        .object({ part, payment, pair: z.tuple([z.int(), z.string()]), taxes: z.record(z.string(), z.number()) })
        .partial(),
      run: echo,
    }),
    command({ name: 'exact', args: { text: arg.string(), big: arg.bigint(), any: arg.json() }, run: echo }),
    command({ name: 'lists', args: { one: arg.json(), other: arg.json({ optional: true }) }, run: echo }),
    command({
      name: 'weigh',
      args: { texts: arg.stream(arg.string()), factors: arg.list(arg.integer(), { default: [] }) },
      async run({ texts, factors }) {
        let length = 0
        for await (const text of texts) length += text.length
        return [length, factors]
      },
    }),
    command({
      name: 'prices',
      args: z.object({ part }),
      yields: z.number(),
      *run({ part }) {
        yield part.price
      },
    }),
  ],
})
