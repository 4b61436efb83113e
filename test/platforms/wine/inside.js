// Checks that Windows's Node runs, in C:\. They use node:test, since tap was installed for this system.
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { createInterface } from 'node:readline'
import { test } from 'node:test'
import { setTimeout as pause } from 'node:timers/promises'
import { connect } from 'cmdwire/client'
import { DEADLINE_MS, once, within } from '../../support/deadline.js'

const ROOT = join(import.meta.dirname, '../../..')
const LAUNCHER = join(ROOT, 'dist/cmdwire.cjs')
const APP = join(import.meta.dirname, 'app.js')
const FLOW_APP = join(ROOT, 'protocol/conformance/flow-registry.js')
const FOLDER = 'C:\\Program Files (x86)\\café'
/** Far more than a pipe holds. */
const MUCH = 900_000

function node(t, ...args) {
  const child = spawn(process.execPath, args)
  t.after(() => {
    child.kill()
    for (const pipe of child.stdio) pipe.destroy()
  })
  return child
}

const textOf = async (stream) => Buffer.concat(await within('the end of a pipe', stream.toArray())).toString()

async function outcome(child) {
  const [stdout, stderr, [status]] = await Promise.all([
    textOf(child.stdout),
    textOf(child.stderr),
    once(child, 'exit'),
  ])
  return { stdout, stderr, status }
}

/** Gives a function that reads the next line as JSON. */
function reader(stream) {
  const lines = createInterface({ input: stream })[Symbol.asyncIterator]()
  return async () => JSON.parse((await within('a line', lines.next())).value)
}

const send = (child, command, args) => child.stdin.write(`${JSON.stringify({ command, args, stream: true })}\n`)

function write(name, text) {
  const file = join(FOLDER, name)
  mkdirSync(dirname(file), { recursive: true })
  writeFileSync(file, text)
  return file
}

/** For what has no event. */
async function until(what, isSo) {
  for (const end = Date.now() + DEADLINE_MS; !isSo(); await pause(20))
    assert.ok(Date.now() < end, `Waited for ${what}.`)
}

function isRunning(pid) {
  try {
    return process.kill(pid, 0)
  } catch {
    return false
  }
}

test('the launcher runs an app in JavaScript or TypeScript', async (t) => {
  const app = `import { command, createRegistry } from 'cmdwire'
    export default createRegistry({ commands: [command({ name: 'hi', run: () => process.platform })] })`
  for (const file of [write('app.mjs', app), write('app.mts', `enum Kind { A }\n${app}`)]) {
    const { stdout, stderr, status } = await outcome(node(t, LAUNCHER, 'run', file, 'hi', '--json'))
    assert.deepEqual([status, stderr, JSON.parse(stdout).message], [0, '', 'win32'])
  }
})

test("a load error's place has its drive letter and its folder's name", async (t) => {
  for (const file of [
    write('throws.mjs', '\nthrow new Error("no")'),
    write('throws.cjs', '\nthrow new Error("no")'),
    write('syntax.mjs', '\nexport default { ) }'),
  ]) {
    const { stderr } = await outcome(node(t, LAUNCHER, 'stdio', file))
    assert.equal(stderr.slice(stderr.indexOf(' (at ')), ` (at ${file}:2)\n`)
  }
})

async function conform(t, ...target) {
  const words = [LAUNCHER, 'conform', '--timeout-ms', String(DEADLINE_MS), ...target]
  const runner = node(t, '--require', join(import.meta.dirname, 'no-keep-alive.cjs'), ...words)
  const report = await within('the report', runner.stdout.toArray(), 5 * DEADLINE_MS)
  assert.match(report.join(''), /^TAP version 14\n1\.\.(\d\d)\n(ok [^#\n]*\n)+# \1 passed, 0 failed\n$/)
}

const serve = async (t, ...flags) => (await reader(node(t, LAUNCHER, 'serve', FLOW_APP, ...flags).stdout)()).url

test('the server conforms on stdio', (t) => conform(t, '--', process.execPath, LAUNCHER, 'stdio', FLOW_APP))
test('the server conforms on HTTP', async (t) => conform(t, await serve(t, '--port', '0')))
test('the server conforms on WebSocket', async (t) => conform(t, (await serve(t, '--port', '0')).replace('http', 'ws')))
test('the server conforms on a named pipe', async (t) => conform(t, await serve(t, '--socket', '\\\\.\\pipe\\cmdwire')))

test('a command runs on a thread', async (t) => {
  const server = node(t, LAUNCHER, 'stdio', APP)
  send(server, 'thread')
  assert.deepEqual((await reader(server.stdout)()).message, { isMainThread: false })
})

test('replies and timers go on while nobody reads stderr, and the server still exits', async (t) => {
  const server = node(t, LAUNCHER, 'stdio', APP)
  const next = reader(server.stdout)
  send(server, 'log', { size: MUCH })
  assert.equal((await next()).status, 'success')
  send(server, 'sleep')
  assert.equal((await next()).message, 'slept')
  server.stdin.end()
  assert.deepEqual(await once(server, 'exit'), [0, null])
})

test("timers go on while stdout's reader pauses, and it then gets everything", async (t) => {
  const server = node(t, LAUNCHER, 'stdio', APP)
  const file = 'C:\\touched'
  send(server, 'send and touch', { size: MUCH, file })
  server.stdin.end()
  await until('the timer', () => existsSync(file))
  const next = reader(server.stdout)
  assert.equal((await next()).message.length, MUCH)
  assert.equal((await next()).status, 'success')
})

test('what a command sends arrives while it computes', async (t) => {
  const server = node(t, LAUNCHER, 'stdio', APP)
  const next = reader(server.stdout)
  send(server, 'compute', { file: join(FOLDER, 'enough') })
  await next()
  assert.deepEqual([(await next()).message, (await next()).message], ['second', 'third'])
  write('enough', '')
  assert.equal((await next()).status, 'success')
})

test('nothing is lost when a command exits the process', async (t) => {
  const server = node(t, LAUNCHER, 'stdio', APP)
  send(server, 'exit', { size: 20_000 })
  const { stdout, stderr, status } = await outcome(server)
  const [interim, last] = stdout.trim().split('\n').map(JSON.parse)
  assert.deepEqual([status, interim.message.length, last.status], [5, 20_000, 'error'])
  assert.match(stderr, /^first\nx{20000}\nthird\n.*exited while a command was running.*\nlast\n$/s)
})

test('a command that exits the process waits for stdout, but not for stderr', async (t) => {
  const server = node(t, LAUNCHER, 'stdio', APP)
  const exited = once(server, 'exit')
  send(server, 'exit', { size: MUCH })
  const next = reader(server.stdout)
  assert.equal((await next()).message.length, MUCH)
  assert.equal((await next()).status, 'error')
  assert.deepEqual(await exited, [5, null])
})

test("the server exits when stdout's reader has gone", async (t) => {
  const server = node(t, LAUNCHER, 'stdio', APP)
  send(server, 'repeat', { size: MUCH })
  await once(server.stdout, 'readable')
  server.stdout.destroy()
  assert.deepEqual(await once(server, 'exit'), [0, null])
})

test("the client's calls go on while nobody reads its own stderr", async (t) => {
  const program = `import { connect } from 'cmdwire/client'
    const client = await connect(process.argv.slice(2))
    await client.result('log', { size: ${MUCH} })
    for (let calls = 0; calls < 20; calls++) await client.result('sleep')
    console.log('"finished"')
    await client.close()`
  const host = node(t, write('host.mjs', program), process.execPath, LAUNCHER, 'stdio', APP)
  assert.equal(await reader(host.stdout)(), 'finished')
  assert.equal((await textOf(host.stderr)).trim().length, MUCH)
})

/** A client whose server stands behind a shim, has a child of its own, and will never answer again. */
async function blockedBehindShim(t, options) {
  writeFileSync('C:\\shim.cmd', `@node "${LAUNCHER}" %*\r\n`)
  const client = await connect(['C:\\shim', 'stdio', APP], options)
  t.after(() => client.close())
  const pids = await within('the helper', client.result('start helper'))
  assert.deepEqual(pids.map(isRunning), [true, true])
  const { promise: blocked, resolve: onInterim } = Promise.withResolvers()
  const failure = client.result('block', {}, { onInterim }).catch((error) => error)
  await within('the server to block', blocked)
  return { client, failure, treeEnded: () => until('the whole tree to end', () => !pids.some(isRunning)) }
}

test('close() ends the whole tree behind a .cmd shim', async (t) => {
  const { client, treeEnded } = await blockedBehindShim(t)
  await within('close()', client.close())
  await treeEnded()
})

test('stuckMs ends the whole tree behind a .cmd shim', async (t) => {
  const { failure, treeEnded } = await blockedBehindShim(t, { stuckMs: 5000 })
  assert.match((await within('the call to fail', failure)).message, /stuckMs/)
  await treeEnded()
})
