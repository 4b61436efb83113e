import { writeFileSync } from 'node:fs'
import { createServer, type Socket } from 'node:net'
import { join } from 'node:path'
import { listenOnLoopback } from './relay.js'

/** It only carries its stdin and stdout to the runner's server. Each process ends when the runner hangs up on it. */
const SCRIPT = `
const [role, reportTo, serveFrom] = process.argv.slice(2)
const connect = (port) => require('node:net').connect({ port: Number(port), host: '127.0.0.1', noDelay: true, allowHalfOpen: true })
const giveUp = () => process.stderr.write('The child gives up.\\n', () => process.exit(3))
if (role === 'broken') giveUp()
else {
  connect(reportTo).on('error', process.exit).on('end', process.exit).resume().write(role + ' ' + process.pid)
  if (role === 'parent') require('node:child_process').spawn(process.execPath, [__filename, 'helper', reportTo], { stdio: 'ignore' }).unref()
  if (role !== 'helper') {
    const server = connect(serveFrom)
    const end = () => process.stdout.write('', () => (process.stdin.readableEnded ? process.exit(0) : giveUp()))
    process.stdin.pipe(server).on('error', end).on('end', end).pipe(process.stdout, { end: false })
  }
}`

/** `broken` exits at once. `parent` starts a helper process, which does not end by itself. */
export type ChildRole = 'plain' | 'broken' | 'parent'

/** The child processes that a client spawns, on stdio. */
export class Children {
  /** How many of each are running, and the latest child's id. */
  readonly facts = { children: 0, helpers: 0, pid: 0 }
  readonly #reports = createServer((socket) => this.#hear(socket))
  readonly #sockets: Socket[] = []

  async commandLine(folder: string, role: ChildRole, serverPort: number): Promise<string[]> {
    const script = join(folder, 'child.cjs')
    writeFileSync(script, SCRIPT)
    return [process.execPath, script, role, String(await listenOnLoopback(this.#reports)), String(serverPort)]
  }

  #hear(socket: Socket): void {
    this.#sockets.push(socket.on('error', () => {}))
    socket.once('data', (report) => {
      const [role, pid] = String(report).split(' ')
      const kind = role === 'helper' ? 'helpers' : 'children'
      if (kind === 'children') this.facts.pid = Number(pid)
      this.facts[kind]++
      socket.on('close', () => this.facts[kind]--)
    })
  }

  close(): void {
    this.#reports.close()
    for (const socket of this.#sockets) socket.destroy()
  }
}
