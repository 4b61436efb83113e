// @ts-check
// registry.js, and the commands that the cases of items, events, questions and binary framing need.
import { arg, CommandError, command, createRegistry, topic } from 'cmdwire'
import { commands } from './registry.js'

const notes = topic({ name: 'notes', item: arg.string() })

const flow = [
  command({
    name: 'flow count',
    readOnly: true,
    args: { to: arg.integer(), fail: arg.flag() },
    yields: arg.integer(),
    *run({ to, fail }) {
      for (let number = 1; number <= to; number++) yield number
      if (fail) throw new CommandError('failed', 9)
    },
  }),
  command({
    name: 'flow sum',
    args: { numbers: arg.stream(arg.integer()) },
    async run({ numbers }) {
      let sum = 0
      for await (const number of numbers) sum += number
      return sum
    },
  }),
  command({
    name: 'flow reverse',
    args: { data: arg.bytes(), skip: arg.integer({ default: 0 }) },
    result: arg.bytes(),
    run: ({ data, skip }) => data.slice(skip).reverse(),
  }),
  command({ name: 'flow publish', args: { text: arg.string() }, run: ({ text }) => notes.publish(text) }),
  command({ name: 'flow watch', yields: notes.item, run: (_, context) => notes.subscribe(context) }),
  command({
    name: 'flow confirm',
    asks: { sure: arg.boolean(), copies: arg.integer({ default: 1 }) },
    run: async (_, { ask }) => [await ask('sure', 'Go on?'), await ask('copies')],
  }),
]

export default createRegistry({
  name: 'conformance',
  version: '1.0.0',
  topics: [notes],
  commands: [...commands, ...flow],
})
