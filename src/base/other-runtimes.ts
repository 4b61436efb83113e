// Bun and Deno run Node's API, but their stdout, stderr and console go their own ways.

/** Undefined on Node. */
export const OTHER_RUNTIME = process.versions.bun ? 'Bun' : process.versions.deno ? 'Deno' : undefined

/**
 * Puts a socket in the place of a piped stdout or stderr. Deno's own streams stop the process while the pipe is full.
 * Bun's say that nothing waits, so a slow reader would hold nothing back, and lose the rest at exit.
 * It tells whether it has replaced the stream.
 */
export function writeBySocket(name: 'stdout' | 'stderr'): boolean {
  const fd = name === 'stdout' ? 1 : 2
  const found = process.getBuiltinModule('node:fs').fstatSync(fd)
  if (!found.isFIFO() && !found.isSocket()) return false
  const socket = new (process.getBuiltinModule('node:net').Socket)({ fd, readable: false, writable: true })
  Object.defineProperty(process, name, { configurable: true, enumerable: true, value: Object.assign(socket, { fd }) })
  socket.unref()
  return true
}

/**
 * Their console writes to the file descriptors, and so passes by whatever is done to `process.stdout`.
 * A thread is given this function as text, so it uses nothing from outside.
 */
export function printThroughProcess(): void {
  const { Console } = process.getBuiltinModule('node:console')
  const { Writable } = process.getBuiltinModule('node:stream')
  const to = (name: 'stdout' | 'stderr') =>
    new Writable({
      write(chunk, _, done) {
        process[name].write(chunk)
        done()
      },
    })
  const own = new Console(to('stdout'), to('stderr')) as unknown as Record<string, (...args: unknown[]) => void>
  const methods = 'log info debug warn error trace assert dir dirxml table count group groupCollapsed groupEnd'
  for (const name of `${methods} countReset time timeLog timeEnd`.split(' ')) {
    Object.assign(console, { [name]: own[name]!.bind(own) })
  }
}
