import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import t from 'tap'
import { once } from './support/deadline.js'
import { startServer, startSocketServer } from './support/peers.js'
import { cmdwire, fixture, LAUNCHER, ROOT, scratch } from './support/processes.js'

const app = join(ROOT, 'protocol/conformance/registry.js')
const flowApp = join(ROOT, 'protocol/conformance/flow-registry.js')
const STDIO = [LAUNCHER, 'stdio', app]
const failures = ({ stdout }) => [...stdout.matchAll(/^not ok \d+ - (.*)/gm)].map(([, title]) => title)

t.test('cmdwire passes on every transport', async (t) => {
  const env = { CMDWIRE_TOKEN: 'for-the-test' }
  const { url } = await startServer(t, { app: flowApp, env })
  const local = await startSocketServer(t, { app: flowApp })
  for (const target of [
    [url],
    [local.url],
    [url.replace('http', 'ws')],
    ['--', process.execPath, LAUNCHER, 'stdio', flowApp],
  ]) {
    const { status, stdout } = await cmdwire(['conform', ...target], { env })
    t.match(
      { status, stdout },
      { status: 0, stdout: /^TAP version 14\n1\.\.(\d\d)\n(ok [^#\n]*\n)+# \1 passed, 0 failed\n$/ },
    )
  }
})

t.test('a server without the flow commands passes, and the report says what was skipped', async (t) => {
  const { url } = await startServer(t, { app })
  for (const target of [url, url.replace('http', 'ws')]) {
    const { status, stdout } = await cmdwire(['conform', target])
    const skipped = stdout.match(/^ok .* # SKIP the catalog has no "flow \w+"$/gm)
    t.equal(status, 0)
    t.match(stdout, new RegExp(`# ${skipped.length} skipped.*\\n# \\d\\d passed, 0 failed\\n$`))
  }
})

t.test('a faulty server fails the cases that it breaks, and no others', async (t) => {
  const report = await cmdwire(['conform', '--', process.execPath, fixture('faulty-server.js'), ...STDIO])
  t.equal(report.status, 1)
  t.strictSame(failures(report), [
    'text comes back exactly',
    'an id comes back with its type',
    'a time-out answers at once',
    'a call that timed out is not answered again',
    'CRLF, blank lines and a UTF-8 mark are read',
    'UTF-16 with a mark is read',
  ])
  t.match(report.stdout, 'reply.id should be \\"0\\", but is 0')
})

t.test('a server that never answers, or a program that is not there, fails every case', async (t) => {
  const silent = createServer(() => {}).listen(0, '127.0.0.1')
  await once(silent, 'listening')
  t.teardown(() => silent.close())
  for (const target of [`http://127.0.0.1:${silent.address().port}`, 'no-such-program-here']) {
    t.match(await cmdwire(['conform', '--timeout-ms', '20', target]), { status: 1, stdout: /# 0 passed/ })
  }
})

t.test('a client that loses an item fails that case, and an adapter that is not there fails all', async (t) => {
  const source = readFileSync(join(ROOT, 'protocol/conformance/adapter.js'), 'utf8')
  const cwd = scratch(t, { 'good.mjs': source, 'bad.mjs': source.replace('await stream.ready', 'await stream.next()') })
  const run = (...adapter) => cmdwire(['conform', '--client', '--match', 'after the items', '--', ...adapter], { cwd })
  t.match(await run(process.execPath, 'good.mjs'), { status: 0, stdout: /# 4 passed, 0 failed/ })
  t.match(await run(process.execPath, 'bad.mjs'), { status: 1, stdout: /items should be a list of 3, but is \[2,3\]/ })
  t.match(await run('no-such-program-here'), { status: 1, stdout: /could not be started[\s\S]*# 0 passed, 4 failed/ })
  const fewer = [
    '--match',
    'after the items',
    '--except',
    'http: ',
    '--except',
    'stdio: ',
    '--',
    'no-such-program-here',
  ]
  t.match(await cmdwire(['conform', '--client', ...fewer]), { stdout: /^1\.\.2\nnot ok 1 - socket: /m })
  t.match(await cmdwire(['conform', '--client', '--transport', 'ws', '--', 'x']), { stderr: /no transport "ws"/ })
  t.match(await cmdwire(['conform', '--client', '--match', 'no such title', '--', 'x']), { status: 1 })
})
