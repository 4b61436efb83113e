import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { cmdwirePlugin } from 'cmdwire/http'
import fastify from 'fastify'
import t from 'tap'
import registry from '../fixtures/awkward-app.js'
import { once } from '../support/deadline.js'
import { cmdwire, LAUNCHER, launch, needs, outcome, scratch, start } from '../support/processes.js'
import { AWKWARD, answering, catalogOf, generated } from './support.js'

const app = fastify()
t.teardown(() => app.close())
await app.register(cmdwirePlugin, { registry, prefix: '/rpc', token: 'sesame' })
const url = `${await app.listen({ port: 0, host: '127.0.0.1' })}/rpc`

async function failsWith(t, words, status, line, env) {
  const result = await cmdwire(['generate', ...words], { env })
  t.strictSame([result.status, result.stdout], [status, ''], String(line))
  t.match(result.stderr, /^cmdwire: [ -~]+\n$/)
  t.match(result.stderr, line)
}

t.test('an app and its URL give the same text', async (t) => {
  for (const target of ['typescript', 'python', 'openapi']) {
    const [fromApp, fromUrl] = await Promise.all([
      generated(AWKWARD, target),
      generated(`${url}/`, target, { env: { CMDWIRE_TOKEN: 'sesame' } }),
    ])
    t.match(fromApp, /add person/)
    t.equal(fromUrl, fromApp, target)
  }
})

const NOISY_APP = `
  import { command, createRegistry } from 'cmdwire'
  console.log('loading')
  setInterval(() => {}, 1000)
  export default createRegistry({
    commands: Array.from({ length: 500 }, (_, index) => command({ name: 'c' + index, run() {} })),
    onClose: () => console.log('closed'),
  })`

t.test('stdout holds the whole text and nothing else, and an open timer does not keep the process', async (t) => {
  const cwd = scratch(t, { 'app.mjs': NOISY_APP })
  const { status, stdout, stderr } = await cmdwire(['generate', 'app.mjs', '--to', 'openapi'], { cwd })
  t.strictSame([status, stderr], [0, 'loading\nclosed\n'])
  t.ok(stdout.length > 500_000)
  t.ok(JSON.parse(stdout).paths['/commands/c499'])

  const unread = launch(['generate', 'app.mjs', '--to', 'openapi'], { cwd })
  unread.stdout.destroy()
  t.strictSame(await once(unread, 'exit'), [0, null], 'a reader that has gone is no error')
})

t.test('--out writes UTF-8, and makes the folder', async (t) => {
  const file = join(scratch(t), 'made/api.py')
  const result = await cmdwire(['generate', AWKWARD, '--to', 'python', '--out', file])
  t.strictSame(result, { status: 0, stdout: '', stderr: '' })
  t.match(readFileSync(file, 'utf8'), /^"""Typed[\s\S]+def 日本語\(/)
  await failsWith(t, ['demo', '--to', 'python', '--out', join(file, 'below')], 70, /--out cannot be written/)
})

const withClient = (file) => ['demo', '--to', 'python', '--out', file, '--with-client']

t.test('--with-client gives Python all that it needs, in a package too', needs('python3'), async (t) => {
  const cwd = scratch(t, {}, { bare: true })
  mkdirSync(join(cwd, 'mine'))
  writeFileSync(join(cwd, 'mine/__init__.py'), '')
  for (const prefix of ['mine.', '']) {
    await cmdwire(['generate', ...withClient(`${prefix.replace('.', '/')}api.py`)], { cwd })
    const script = `import sys; from ${prefix}api import Commands; from ${prefix}cmdwire import connect
print(Commands(connect(sys.argv[1:])).getscore(score=52))`
    const used = await outcome(start('python3', ['-S', '-c', script, process.execPath, LAUNCHER, 'stdio'], { cwd }))
    t.match(used, { status: 0, stdout: /^52\s+$/ })
  }
  t.ok(existsSync(join(cwd, 'cmdwire/py.typed')))
})

t.test('--with-client replaces and removes only what it wrote', async (t) => {
  const cwd = scratch(t)
  const words = withClient(join(cwd, 'api.py'))
  const inside = (name) => join(cwd, 'cmdwire', name)
  mkdirSync(inside(''))
  writeFileSync(inside('notes.txt'), 'mine')
  await failsWith(t, words, 70, /cmdwire is in the way/)
  t.strictSame([readdirSync(inside('')), existsSync(join(cwd, 'api.py'))], [['notes.txt'], false])

  const mark = '# _stale.py is written by "cmdwire generate --with-client". Edits are lost.'
  writeFileSync(inside('_stale.py'), `\ufeff${mark}\r\n`)
  writeFileSync(inside('_copy.py'), `${mark}\n`)
  t.equal((await cmdwire(['generate', ...words])).status, 0)
  t.strictSame(['_stale.py', '_copy.py', 'notes.txt', '_call.py'].map(inside).map(existsSync), [
    false,
    true,
    true,
    true,
  ])

  writeFileSync(inside('_call.py'), 'mine')
  await failsWith(t, words, 70, /_call\.py is in the way/)
  t.equal(readFileSync(inside('_call.py'), 'utf8'), 'mine')
  await failsWith(t, withClient(join(cwd, 'cmdwire.py')), 70, /would hide a module/)
})

t.test('wrong usage gets one line', async (t) => {
  await Promise.all([
    failsWith(t, ['--to', 'python'], 64, /Name an APP or a URL/),
    failsWith(t, ['demo', '--to', 'python', '--with-client'], 64, /needs --to python and --out/),
    failsWith(t, ['demo'], 64, /--to typescript\|python\|csharp\|openapi\|catalog/),
    failsWith(t, ['demo', '--to', 'pyhton'], 64, /Did you mean "python"/),
    failsWith(t, [url.replace('http', 'ws'), '--to', 'python'], 64, /starts with http/),
  ])
})

t.test('a server that gives no catalog gets one line', async (t) => {
  const hangingUp = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1')
  t.teardown(() => hangingUp.close())
  await once(hangingUp, 'listening')
  const cases = [
    [url, /needs a token\. Set CMDWIRE_TOKEN/],
    [url, /did not accept the token/, { CMDWIRE_TOKEN: 'wrong' }],
    [url, /printable ASCII/, { CMDWIRE_TOKEN: 'sésame' }],
    [`http://me:hush@127.0.0.1:${hangingUp.address().port}`, /: http:\/\/127\S+ cannot be read: \w/],
    [await answering(t, '<html>'), /not a cmdwire catalog: it is not JSON/],
    [await answering(t, { message: 'gone\n\x1b[2J' }, 404), /its status is 404: "gone/],
    [await answering(t, '', 302, { location: `${url}/commands` }), /its status is 302/],
    [await answering(t, catalogOf({ name: 7 })), /\/commands\/0\/name must be string/],
    [await answering(t, catalogOf({ name: 'a' }, { name: 'a' })), /"a" twice/],
    [await answering(t, '['.repeat(5000)), /nested more than/],
  ]
  await Promise.all(cases.map(([source, line, env]) => failsWith(t, [source, '--to', 'python'], 70, line, env)))

  const { port } = hangingUp.address()
  await once(hangingUp.close(), 'close')
  await failsWith(t, [`http://127.0.0.1:${port}`, '--to', 'python'], 70, /cannot be read: connect ECONNREFUSED/)
})
