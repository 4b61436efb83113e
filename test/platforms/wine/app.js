// The registry that the checks on Windows call.
import { spawn } from 'node:child_process'
import { existsSync, writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { isMainThread } from 'node:worker_threads'
import { arg, command, createRegistry } from 'cmdwire'

const size = arg.integer()
const file = arg.string()

export default createRegistry({
  module: import.meta.url,
  commands: [
    command({ name: 'repeat', args: { size }, run: ({ size }) => 'x'.repeat(size) }),
    command({ name: 'log', args: { size }, run: ({ size }) => console.error('x'.repeat(size)) }),
    command({ name: 'sleep', run: () => sleep(10, 'slept') }),
    command({ name: 'thread', thread: true, run: () => ({ isMainThread }) }),
    command({
      name: 'send and touch',
      args: { size, file },
      async run({ size, file }, { emit }) {
        emit('x'.repeat(size))
        await sleep(10)
        writeFileSync(file, '')
      },
    }),
    command({
      name: 'compute',
      args: { file },
      run({ file }, { emit }) {
        for (const text of ['x'.repeat(10_000), 'second', 'third']) emit(text)
        while (!existsSync(file));
      },
    }),
    command({
      name: 'exit',
      args: { size },
      run({ size }, { emit }) {
        emit('x'.repeat(size))
        for (const line of ['first', 'x'.repeat(size), 'third']) console.error(line)
        process.on('exit', () => console.error('last'))
        process.exit(5)
      },
    }),
    command({
      name: 'start helper',
      run() {
        // Being detached, it is outside the job object with which Node ends its own children.
        const helper = spawn(process.execPath, ['-e', 'setInterval(() => {}, 1000)'], { detached: true })
        return [process.pid, helper.pid]
      },
    }),
    command({
      name: 'block',
      async run(_, { progress }) {
        await progress(0)
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)
      },
    }),
  ],
})
