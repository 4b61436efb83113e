// `serve --watch`. Node's own --watch does not serve: it prints to stdout, cannot keep a port that was picked, and in
// Node 20 on Linux loses a file that an editor saves by renaming. Its reports of loaded modules are used, though.
import { type ChildProcess, fork } from 'node:child_process'
import { once } from 'node:events'
import { statSync, unwatchFile, watchFile } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { OTHER_RUNTIME } from '../base/other-runtimes.js'
import { printable } from '../base/printable.js'
import { exit, realStdout } from '../base/process-streams.js'
import { LaunchError } from './failure.js'
import { usageError } from './flags.js'

const WATCHED = 'CMDWIRE_WATCHED'
/** Polling sees what notifications miss: a rename, a folder that a build makes anew, a mount in a container. */
const POLLING = { interval: 200 }
/** Files that are saved together make one restart. */
const QUIET_MS = 250
const LONGEST_STOP_MS = 5000

const say = (text: string): void => void process.stderr.write(`cmdwire: ${printable(text)}\n`)

/** The app's own files in one of Node's reports. */
function filesIn(report: Record<string, unknown>): string[] {
  return [report['watch:require'], report['watch:import']]
    .flat()
    .filter((name) => typeof name === 'string')
    .flatMap((name) => (name.startsWith('file:') ? fileURLToPath(name) : /^\w{2,}:/.test(name) ? [] : name))
    .filter((file) => !/[\\/]node_modules[\\/]/.test(file))
}

/** Keeps one server running, as a child with this process's command line. */
class Watcher {
  readonly #files = new Set<string>()
  #folders: string[] = []
  #child: ChildProcess | undefined
  #startedAt = Date.now()
  #port: string | undefined
  #timer: NodeJS.Timeout | undefined
  #stopping: Promise<unknown> | undefined
  #isEnding = false

  watch(file: string): void {
    if (this.#files.has(file)) return
    this.#files.add(file)
    this.#poll(file)
    // It may have been saved between its loading and the report of that.
    const savedAt = statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0
    if (savedAt > this.#startedAt && savedAt <= Date.now()) this.#changed(file)
  }

  #poll(path: string): void {
    // A file that does not exist is reported once, as unchanged.
    watchFile(path, POLLING, (now, before) => (now.ctimeMs || before.ctimeMs) && this.#changed(path))
  }

  #changed(path: string): void {
    clearTimeout(this.#timer)
    this.#timer = setTimeout(async () => {
      if (this.#stopping) return
      say(`${path} changed; restarting.`)
      await this.#stop()
      if (!this.#isEnding) this.start()
    }, QUIET_MS)
  }

  start(): void {
    for (const folder of this.#folders.splice(0)) unwatchFile(folder)
    const [launcher, ...words] = process.argv.slice(1)
    const end = words.includes('--') ? words.indexOf('--') : words.length
    const own = words.slice(0, end).filter((word) => word !== '--watch')
    this.#startedAt = Date.now()
    this.#stopping = undefined
    const child = fork(launcher!, [...own, ...(this.#port ? ['--port', this.#port] : []), ...words.slice(end)], {
      stdio: ['inherit', 'pipe', 'inherit', 'ipc'],
      env: { ...process.env, WATCH_REPORT_DEPENDENCIES: '1', [WATCHED]: '1' },
    })
    this.#child = child
    child.on('message', (report) => {
      for (const file of filesIn(Object(report))) this.watch(file)
    })
    createInterface(child.stdout!).on('line', (line) => {
      this.#port ??= /^\{"url":"http.*:(\d+)"\}$/.exec(line)?.[1]
      realStdout().write(`${line}\n`)
    })
    child.on('exit', () => {
      this.#child = undefined
      if (!this.#stopping) this.#awaitChange()
    })
  }

  #awaitChange(): void {
    // What fixes it may be a new file, whose name no report has given.
    this.#folders = [...new Set([...this.#files].map(dirname))]
    for (const folder of this.#folders) this.#poll(folder)
    say('The server has stopped. It starts again when a file changes.')
  }

  /** Closing the channel asks the child to stop, which no signal can do on Windows. */
  #stop(): Promise<unknown> {
    const child = this.#child
    this.#stopping ??= (async () => {
      if (!child) return
      if (child.connected) child.disconnect()
      const timer = setTimeout(() => child.kill('SIGKILL'), LONGEST_STOP_MS)
      await once(child, 'exit')
      clearTimeout(timer)
    })()
    return this.#stopping
  }

  async end(): Promise<never> {
    this.#isEnding = true
    await this.#stop()
    return exit(0)
  }
}

/** Serves an app, and restarts it on the same port when one of its files changes. */
export function serveWatching(app: string | undefined): void {
  if (OTHER_RUNTIME) {
    throw usageError(`--watch needs Node, since ${OTHER_RUNTIME} does not tell which files an app imports.`)
  }
  if (app === undefined) throw usageError('--watch needs an APP, as in: cmdwire serve app.mjs --watch')
  const file = resolve(app)
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) throw new LaunchError(`There is no file ${file} to watch.`)
  const watcher = new Watcher()
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => watcher.end())
  watcher.watch(file)
  watcher.start()
}

/** In a watcher's child: shuts down when the watcher asks, or is gone. */
export function followWatcher(): void {
  if (!process.env[WATCHED]) return
  delete process.env[WATCHED]
  const stop = (): void => {
    // Node would go on reporting modules, and throw.
    delete process.send
    if (!process.emit('SIGTERM', 'SIGTERM')) process.exit(0)
  }
  if (process.connected) process.once('disconnect', stop)
  else stop()
}
