// @ts-check
import { setTimeout as sleep } from 'node:timers/promises'
import { arg, CommandError, command, createRegistry, topic } from 'cmdwire'

const args = { n: arg.integer() }
const events = topic({ name: 'events', item: arg.integer(), keep: 2000 })

let unfinished = 0
/** @param {AsyncIterable<number>} items */
async function* counted(items) {
  unfinished++
  try {
    yield* items
  } finally {
    unfinished--
  }
}

export default createRegistry({
  topics: [events],
  commands: [
    command({
      name: 'echo',
      args: { numbers: arg.stream(arg.integer()) },
      yields: arg.integer(),
      run: ({ numbers }) => counted(numbers),
    }),
    command({ name: 'publish', args, run: ({ n }) => events.publish(n) }),
    command({ name: 'watch', yields: events.item, run: (_, context) => counted(events.subscribe(context)) }),
    command({ name: 'unfinished', run: () => unfinished }),
    command({ name: 'now', args, run: ({ n }) => n }),
    command({ name: 'later', args, run: ({ n }, { signal }) => sleep(n % 3, n, { signal }) }),
    command({ name: 'steps', args, run: ({ n }, { progress }) => progress(1, 1).then(() => n) }),
    command({ name: 'decline', args, run: () => Promise.reject(new CommandError('declined')) }),
    command({ name: 'never', args, run: () => new Promise(() => {}) }),
    command({
      name: 'sum',
      args: { list: arg.list(arg.integer()) },
      run: ({ list }) => list.reduce((a, b) => a + b, 0),
    }),
    command({ name: 'length', args: { text: arg.string() }, run: ({ text }) => text.length }),
    command({
      name: 'memory',
      run() {
        globalThis.gc?.()
        return { heap: process.memoryUsage().heapUsed }
      },
    }),
  ],
})
