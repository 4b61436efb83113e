// The commands that the client cases call. They count what happens to them, so that a case can check that too.
import { once } from 'node:events'
import type { Limits } from '../../../src/base/limits.js'
import { refusal } from '../../../src/commands/outcome/output.js'
import { Notifier } from '../../../src/flow/async-queue.js'
import { arg, CommandError, command, createRegistry, type Middleware, output, topic } from '../../../src/index.js'

type Counts = Record<string, number>

export const countIn = (counts: Counts, name: string): void => {
  counts[name] = (counts[name] ?? 0) + 1
}

export class App {
  /** By command, how many runs have begun and ended; and how many items or messages were made. */
  readonly facts = { began: {} as Counts, ended: {} as Counts, made: 0 }
  readonly registry
  readonly #events = topic({ name: 'events', item: arg.integer(), keep: 100 })
  readonly #gate = new Notifier()
  #isOpen = false
  #published = 0

  /** The first `refusals` calls are answered with `unavailable`, and do not run. */
  constructor(limits: Partial<Limits> | undefined, refusals: number) {
    let refused = 0
    const counting: Middleware = async ({ command: name }, next) => {
      if (refused++ < refusals) return refusal('unavailable', 'The server is full.')
      countIn(this.facts.began, name)
      try {
        return await next()
      } finally {
        countIn(this.facts.ended, name)
      }
    }
    const commands = [...this.#unary(), ...this.#streaming()]
    this.registry = createRegistry({ commands, limits, topics: [this.#events], middleware: [counting] })
  }

  /** Lets every command that waits for the gate go on, now and later. */
  openGate(): void {
    this.#isOpen = true
    this.#gate.notify()
  }

  async publish(count: number): Promise<void> {
    for (let left = count; left > 0; left--) await this.#events.publish(++this.#published)
  }

  async #atGate(signal: AbortSignal): Promise<void> {
    if (!this.#isOpen && !signal.aborted) await Promise.race([this.#gate.wait(), once(signal, 'abort')])
  }

  async *#page(after: number, signal: AbortSignal): AsyncGenerator<number> {
    yield after + 1
    await this.#atGate(signal)
  }

  #unary() {
    const pad = arg.string({ optional: true })
    return [
      command({
        name: 'echo',
        args: { value: arg.json({}, { nullable: true, default: 'left out' }), pad },
        run: ({ value }) => value,
      }),
      command({ name: 'math add', args: { left: arg.integer(), right: arg.integer() }, run: (a) => a.left + a.right }),
      command({ name: 'warn', run: () => output.warning('careful') }),
      command({
        name: 'refuse',
        errors: { 'sold-out': { code: 42, data: arg.object({ left: arg.integer() }) } },
        run: (_, { error }) => error('sold-out', 'None is left.', { left: 0 }),
      }),
      command({ name: 'wait', args: { pad }, run: (_, { signal }) => this.#atGate(signal).then(() => 'opened') }),
      command({
        name: 'mirror',
        args: { parts: arg.list(arg.bytes()), text: arg.string({ default: '' }) },
        result: arg.object({ parts: arg.list(arg.bytes()), text: arg.string() }),
        run: (given) => given,
      }),
      command({
        name: 'steps',
        args: { count: arg.integer(), size: arg.integer({ default: 0 }), awaits: arg.boolean({ default: true }) },
        run: async ({ count, size, awaits }, { progress, signal }) => {
          for (let done = 1; done <= count && !signal.aborted; done++) {
            const sent = progress(done, count, ' '.repeat(size))
            this.facts.made++
            if (awaits) await sent
          }
          return 'finished'
        },
      }),
      command({
        name: 'confirm',
        asks: { sure: arg.boolean(), copies: arg.integer({ nullable: true, default: 1 }) },
        run: async (_, { ask }) => [await ask('sure', 'Go on?'), await ask('copies')],
      }),
    ]
  }

  #streaming() {
    const { facts } = this
    const numbers = arg.stream(arg.integer())
    return [
      command({
        name: 'count',
        args: { to: arg.integer(), fail: arg.flag() },
        yields: arg.integer(),
        *run({ to, fail }) {
          for (let number = 1; number <= to; number++) yield number
          if (fail) throw new CommandError('failed', 9)
        },
      }),
      command({
        name: 'endless',
        yields: arg.string(),
        *run() {
          for (;;) yield String(++facts.made).padEnd(64 * 1024)
        },
      }),
      command({
        name: 'sum',
        args: { numbers },
        async run({ numbers }) {
          let sum = 0
          for await (const number of numbers) sum += number
          return sum
        },
      }),
      command({
        name: 'double',
        args: { numbers },
        yields: arg.integer(),
        async *run({ numbers }) {
          for await (const number of numbers) yield 2 * number
        },
      }),
      command({
        name: 'copy',
        args: { file: arg.stream(arg.bytes()) },
        yields: arg.bytes(),
        async *run({ file }) {
          yield* file
        },
      }),
      command({
        name: 'peek',
        args: { file: arg.stream(arg.bytes()) },
        run: async ({ file }, { signal }) => {
          await file[Symbol.asyncIterator]().next()
          facts.made++
          await this.#atGate(signal)
          return 'enough'
        },
      }),
      command({
        name: 'page',
        yields: arg.integer(),
        run: (_, { after, signal }) => this.#page(Number(after ?? 0), signal),
      }),
      command({ name: 'watch', yields: arg.integer(), run: (_, context) => this.#events.subscribe(context) }),
    ]
  }
}
