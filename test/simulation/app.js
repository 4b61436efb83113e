// One command of each kind, with a record of what each run did.
import { clientOn } from '../../clients/typescript/client.js'
import { dispatcherOf } from '../../src/commands/registry.js'
import { arg, command, createRegistry, topic } from '../../src/index.js'
import { MemoryLink } from './link.js'
import { WithThreads } from './threads.js'
import { World } from './world.js'

const args = {
  tag: arg.integer({ default: 0 }),
  pad: arg.string({ optional: true }),
  blob: arg.bytes({ optional: true }),
  thread: arg.boolean({ default: false }),
  ms: arg.integer({ default: 0 }),
  lingerMs: arg.integer({ default: 0 }),
  count: arg.integer({ default: 0 }),
  size: arg.integer({ default: 0 }),
}
const item = arg.object({ n: arg.integer(), pad: arg.string() })
const items = arg.stream(item)

export const itemOf = (n, size) => ({ n, pad: 'x'.repeat(size) })

function appOn(clock, limits, runs) {
  const events = topic({ name: 'events', item: arg.object({ tag: arg.integer(), n: arg.integer() }) })
  const rest = (ms) => (ms > 0 ? clock.sleep(ms) : undefined)
  const begin = (context) => runs.find((run) => run.context === context)
  const unary = (body) => async (values, context) => {
    const run = begin(context)
    run.isOpen = true
    try {
      return await body(values, context, run)
    } finally {
      run.isOpen = false
    }
  }
  const generator = (body) =>
    async function* (values, context) {
      const run = begin(context)
      run.isOpen = true
      try {
        yield* body(values, context, run)
      } finally {
        await rest(values.ms + values.lingerMs)
        run.isOpen = false
      }
    }
  const commands = [
    command({
      name: 'plain',
      args,
      run: unary(async ({ tag, ms, size }) => {
        await rest(ms)
        return itemOf(tag, size)
      }),
    }),
    command({
      name: 'steps',
      args,
      run: unary(async ({ count }, { progress, signal }) => {
        for (let done = 0; done < count && !signal.aborted; done++) await progress(done)
      }),
    }),
    command({
      name: 'rows',
      args,
      yields: item,
      run: generator(async function* ({ count, size, ms }) {
        for (let n = 0; n < count; n++) {
          await rest(ms)
          yield itemOf(n, size)
        }
      }),
    }),
    command({
      name: 'take',
      args: { ...args, items },
      run: unary(async ({ items, ms }, _, run) => {
        await rest(ms * 3)
        for await (const { n } of items) {
          run.read.push(n)
          await rest(ms)
        }
        return run.read
      }),
    }),
    command({
      name: 'echo',
      args: { ...args, items },
      yields: item,
      run: generator(async function* ({ items, ms }, _, run) {
        for await (const each of items) {
          run.read.push(each.n)
          await rest(ms)
          yield each
        }
      }),
    }),
    command({
      name: 'ask',
      args,
      asks: { word: arg.string({ default: 'the default' }) },
      run: unary(async ({ ms }, { ask }, run) => {
        await rest(ms)
        run.answer = await ask('word')
        return run.answer
      }),
    }),
    command({
      name: 'watch',
      args,
      yields: item,
      run: generator(async function* ({ tag, size, ms }, context) {
        for await (const { n } of events.subscribe(context, (event) => event.tag === tag)) {
          yield itemOf(2 * n, size)
          await rest(ms)
          yield itemOf(2 * n + 1, size)
        }
      }),
    }),
  ]
  async function record({ args, context }, next) {
    const run = { tag: args.tag, context, read: [], isOpen: false }
    runs.push(run)
    try {
      run.seen = (await next()).status
    } catch (error) {
      run.seen = 'error'
      throw error
    } finally {
      run.wasOpenAtOutcome = run.isOpen
    }
  }
  return { events, registry: createRegistry({ commands, topics: [events], middleware: [record], limits }) }
}

/** A world with the app in it, and a client of that app. */
export function simulated({ seed, limits, ...options } = {}) {
  const world = new World(seed)
  const runs = []
  const { events, registry } = appOn(world.clock, limits, runs)
  const service = new WithThreads(world, dispatcherOf(registry))
  const link = new MemoryLink(world, service, options)
  return { world, clock: world.clock, runs, events, service, link, client: clientOn(link, {}) }
}
