import { arg, command } from 'cmdwire'

const row = arg.object({ id: arg.integer(), square: arg.integer() })

export const rowCommands = [
  command({
    name: 'rows',
    description: 'List numbers and their squares, as fast as the caller takes them',
    readOnly: true,
    args: { count: arg.integer({ description: 'How many rows', default: 10, min: 0, max: 10_000_000 }) },
    yields: row,
    *run({ count }) {
      for (let id = 0; id < count; id++) yield { id, square: id * id }
    },
  }),
  command({
    name: 'sum',
    description: 'Add up any number of numbers',
    args: { numbers: arg.stream(arg.number(), { description: 'The numbers', position: 0 }) },
    result: arg.number(),
    async run({ numbers }) {
      let sum = 0
      for await (const number of numbers) sum += number
      return sum
    },
  }),
] as const
