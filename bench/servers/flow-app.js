// @ts-check
// cmdwire's side of the events that go through a client.
import { arg, command, createRegistry } from 'cmdwire'
import { commands } from './app.js'
import { rows } from './work.js'

const count = arg.integer({ min: 0 })

export default createRegistry({
  commands: [
    ...commands,
    command({
      name: 'rows',
      args: { count },
      yields: arg.object({ id: arg.integer(), name: arg.string(), score: arg.number() }),
      run: ({ count }) => rows(count),
    }),
    command({ name: 'echo', args: { bytes: arg.bytes() }, result: arg.bytes(), run: async ({ bytes }) => bytes }),
    command({
      name: 'chunks',
      args: { count },
      yields: arg.bytes(),
      async *run({ count }) {
        for (let index = 0; index < count; index++) yield Buffer.alloc(2 ** 16, index)
      },
    }),
  ],
})
