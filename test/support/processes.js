import { spawn, spawnSync } from 'node:child_process'
import events from 'node:events'
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import processOnSpawn from 'process-on-spawn'
import { DEADLINE_MS, within } from './deadline.js'

// tap loads itself into every child process, which slows it and makes it unlike a user's.
processOnSpawn.removeAllListeners()
for (const name of Object.keys(process.env)) {
  if (/^(NODE_OPTIONS|npm_command|CMDWIRE_.*|FORCE_COLOR|NO_COLOR)$/.test(name)) delete process.env[name]
}

export const ROOT = join(import.meta.dirname, '../..')
export const LAUNCHER = join(ROOT, 'dist/cmdwire.cjs')
export const fixture = (name) => join(ROOT, 'test/fixtures', name)
export const APP = fixture('app.js')

const running = new Set()
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL')
})

export function start(program, args, { env, ...options } = {}) {
  const child = spawn(program, args, { ...options, env: { ...process.env, ...env } })
  running.add(child)
  child.on('exit', () => running.delete(child))
  child.stdin?.on('error', () => {})
  return child
}

/** Extra certificates only slow node's start, and no test of the product needs them. */
export const node = (args, options) =>
  start(process.execPath, args, { ...options, env: { NODE_EXTRA_CA_CERTS: undefined, ...options?.env } })

export const launch = (args, options) => node([LAUNCHER, ...args], options)

const commandOf = (child) => `"${child.spawnargs.join(' ').slice(0, 300)}"`

/** Compilers and whole test suites run through `outcome`, so it has most of the time that a test file has. */
const PROGRAM_DEADLINE_MS = 280_000

export async function outcome(child, input, ms = PROGRAM_DEADLINE_MS) {
  child.stdin.end(input)
  const text = async (stream) => Buffer.concat(await stream.toArray()).toString()
  const ended = Promise.all([text(child.stdout), text(child.stderr), events.once(child, 'close')])
  const [stdout, stderr, [status]] = await within(`${commandOf(child)} to end`, ended, ms)
  return { status, stdout, stderr }
}

export const cmdwire = (args, { input, ...options } = {}) => outcome(launch(args, options), input, DEADLINE_MS)

export const exited = async (child) =>
  child.exitCode ?? child.signalCode ?? (await within(`${commandOf(child)} to exit`, events.once(child, 'exit')))[0]

/** Collects a stream's text. `until(pattern)` resolves once the text matches. */
export function watch(stream) {
  async function match(pattern) {
    while (!pattern.test(seen.text)) await events.once(stream, 'data')
    return pattern.exec(seen.text)
  }
  const seen = {
    text: '',
    until: (pattern) =>
      within(() => `${pattern} in text that ends with ${JSON.stringify(seen.text.slice(-500))}`, match(pattern)),
  }
  stream.setEncoding('utf8').on('data', (chunk) => {
    seen.text += chunk
  })
  return seen
}

/** A folder outside the project, holding these files, where `cmdwire` is installed unless `bare`. */
export function scratch(t, files = {}, { bare = false } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'cmdwire-test-'))
  t.teardown(() => rmSync(folder, { recursive: true, force: true }))
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), content)
  }
  if (!bare) {
    mkdirSync(join(folder, 'node_modules'), { recursive: true })
    symlinkSync(ROOT, join(folder, 'node_modules/cmdwire'), 'junction')
  }
  return folder
}

/** Test options that skip, with the reason, where an outside program is missing. */
export function needs(...programs) {
  const missing = programs.filter((program) => spawnSync('sh', ['-c', 'command -v "$0"', program]).status !== 0)
  return missing.length > 0 ? { skip: `needs ${missing.join(' and ')}` } : {}
}
