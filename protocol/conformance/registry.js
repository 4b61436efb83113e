// @ts-check
// The registry that the conformance cases assume. README.md describes it for other languages.
import { setTimeout as sleep } from 'node:timers/promises'
import { arg, command, createRegistry, output } from 'cmdwire'

export const commands = [
  command({ name: 'echo', args: { text: arg.string() }, run: ({ text }) => text }),
  command({
    name: 'math add',
    args: { left: arg.integer(), rightSide: arg.integer({ default: 1 }) },
    run: ({ left, rightSide }) => left + rightSide,
  }),
  command({
    name: 'answer',
    args: { status: arg.enum(['success', 'warning', 'info', 'error']), code: arg.integer({ optional: true }) },
    run: ({ status, code }) => output[status === 'success' ? 'ok' : status](null, code),
  }),
  command({ name: 'sleep', args: { ms: arg.integer() }, run: ({ ms }, { signal }) => sleep(ms, ms, { signal }) }),
  command({
    name: 'steps',
    async run(_, { emit, progress }) {
      await emit(output.info('starting'))
      await progress(1, 2)
      return 'done'
    },
  }),
  command({ name: 'crash', run: () => Promise.reject(new Error('private')) }),
]

export default createRegistry({ name: 'conformance', version: '1.0.0', commands })
