import { createServer } from 'node:http'
import t from 'tap'
import { certificate } from '../support/certificate.js'
import { once } from '../support/deadline.js'
import { listening, startServer, startSocketServer } from '../support/peers.js'
import { cmdwire, exited, fixture, LAUNCHER, launch, needs, scratch, start, watch } from '../support/processes.js'
import { needsRelease, released } from '../support/released.js'

const APP = fixture('text-app.js')
const HUGE = '9007199254740993'
const cwd = scratch(t, { 'a.txt': 'one', 'n.jsonl': '1\r\n2', 'huge.json': `{"any":[${HUGE}]}` }, { bare: true })
const [{ url }, socket] = await Promise.all([startServer(t, { app: APP }), startSocketServer(t, { app: APP })])
const wsUrl = url.replace('http', 'ws')

const call = (address, line, options) => cmdwire(['call', address, ...line.split(' ')], { cwd, ...options })
/** Under `call`, the app's warning goes to the server's log. */
const withoutLog = (text) => text.replace(/^\{.*"a key that is not declared was sent".*\n/m, '')

const comparable = ({ status, stdout, stderr }) =>
  `${status}\nstdout: ${stdout}\nstderr: ${withoutLog(stderr)}`
    .replace(/\d{4}-\d\d-\d\d[ T][\d:.]+Z?/g, 'TIME')
    .replace(/ (?:run \S+\.js"?|call (?:\w+:\/\/[\d.:]+|unix:\S+))/g, ' PROGRAM')
    .split('\n')

/** Each line with its exit status. */
const LINES = [
  [0, 'own {"a":[1,null]} --extra "5" -c null --note null --place null --size 1k --files a.txt'],
  [0, `--json own null --big ${HUGE} --grid [1,null] --grid 2 --grid null --bag 1 --bag "x" --bag null --no-note`],
  [3, `own [${HUGE}] --grid [${HUGE}] --extra nope --cuont 1`],
  [3, '--args-file huge.json own'],
  [0, 'zod --either 5 --shape {"a":1} --done --rows [1,2] --rows 3'],
  [3, 'zod --either five --done=null --shape "5"'],
  [3, 'onw'],
  [0, '--help'],
  [9, 'broken --how return'],
  [0, 'double --numbers n.jsonl'],
  [0, 'reverse --data a.txt'],
  [0, 'parcel --parts a.txt'],
  [0, 'narrate'],
  [3, 'save'],
  [0, 'save --answer overwrite=yes'],
]

t.test('a command line gives the same under run and call', async (t) => {
  for (const [index, [status, line]] of LINES.entries()) {
    const address = [url, wsUrl, socket.url][index % 3]
    const [local, remote] = await Promise.all([cmdwire(['run', APP, ...line.split(' ')], { cwd }), call(address, line)])
    t.strictSame(comparable(remote), comparable({ ...local, status }), line)
  }
})

t.test('what the wire would change is refused', async (t) => {
  t.match(await call(url, 'own 1 --extra null'), { status: 3, stderr: /"extra": it is not nullable/ })
  const fed = await call(wsUrl, 'sum --numbers -', { input: `1\n${HUGE}\n` })
  t.match(fed, { status: 3, stderr: /numbers\[1\]: the number is too large/ })
})

t.test('bash may cut the address at its colons', async (t) => {
  const { stdout } = await cmdwire(['--complete-words', 'call', ...url.split(/(:)/), 'own', '--gr'])
  t.equal(stdout, '--grid\n')
})

t.test('Ctrl-C ends a subscription quietly, and a closed pipe cancels a stream', async (t) => {
  const post = async (name, args) => {
    const headers = { 'content-type': 'application/json' }
    return (await fetch(`${url}/commands/${name}`, { method: 'POST', headers, body: JSON.stringify(args) })).json()
  }
  const watcher = launch(['call', url, 'watch', '--list', 'a'])
  const [events, errors] = [watch(watcher.stdout), watch(watcher.stderr)]
  // Nothing tells when the subscription is established.
  const publishing = setInterval(() => post('add', { list: 'a' }), 50)
  await events.until(/"list":"a"/)
  clearInterval(publishing)
  watcher.kill('SIGINT')
  t.strictSame([await exited(watcher), errors.text], [130, ''])

  const reader = launch(['call', wsUrl, 'endless', '--tag', 'piped'])
  await once(reader.stdout, 'data')
  reader.stdout.destroy()
  t.equal(await exited(reader), 0)
  t.match(await post('finished', { tag: 'piped' }), { status: 'success' })
})

t.test('an http address prompts, and asks again for a bad answer', needs('script'), async (t) => {
  const env = { NODE: process.execPath, LAUNCHER, NO_COLOR: '1', NODE_EXTRA_CA_CERTS: undefined }
  const child = start('script', ['-qec', `exec "$NODE" "$LAUNCHER" call ${url} save`, '/dev/null'], { env })
  const screen = watch(child.stdout)
  await screen.until(/a\.txt exists.*\[y\/n\]/s)
  child.stdin.write('perhaps\r')
  await screen.until(/"perhaps".*\[y\/n\]/s)
  child.stdin.write('y\r')
  await screen.until(/SUCCESS \(0\) : replaced/)
  t.equal(await exited(child), 0)
})

t.test('a refused token and a lost server are one line each', async (t) => {
  const env = { CMDWIRE_TOKEN: 'sesame' }
  const guarded = await startServer(t, { app: APP, env })
  const [none, wrong] = await Promise.all([
    call(guarded.url, 'ping'),
    call(guarded.url.replace('http', 'ws'), 'ping', { env: { CMDWIRE_TOKEN: 'other' } }),
  ])
  t.strictSame(none, { status: 77, stdout: '', stderr: 'cmdwire: The server needs a token. Set CMDWIRE_TOKEN.\n' })
  t.match(wrong, { status: 77, stderr: /^cmdwire: The server did not accept the token in CMDWIRE_TOKEN.\n$/ })

  const reader = launch(['call', guarded.url, 'endless', '--tag', 'lost'], { env })
  const errors = watch(reader.stderr)
  await once(reader.stdout, 'data')
  guarded.child.kill('SIGKILL')
  t.strictSame(await once(reader, 'close'), [69, null])
  t.match(errors.text, /^cmdwire: The call to .* failed.*\n$/)
  t.match(await call(guarded.url, 'ping'), { status: 69, stderr: /^cmdwire: .*ECONNREFUSED.*\n$/ })
  t.match(await call('getscore', '--score 1'), { status: 64, stderr: /ADDRESS first/ })
})

t.test('a released server can be called', needsRelease(), async (t) => {
  const old = await listening(t, (await released()).launch(['serve', 'demo', '--port', '0']))
  const [help, score] = await Promise.all([
    call(old.url.replace('http', 'ws'), 'getscore --help'),
    call(old.url, 'getscore -s 60'),
  ])
  t.match(help, { status: 0, stdout: /Get the score/ })
  t.match(score, { status: 0, stdout: /SUCCESS \(0\) : 60\n$/ })
})

t.test('a server with TLS can be called', needs('openssl'), async (t) => {
  const { cert, key } = certificate(t)
  const secure = await startServer(t, { app: APP, flags: ['--tls-cert', cert, '--tls-key', key] })
  const [trusting, wary] = await Promise.all([
    call(secure.url.replace('http', 'ws'), 'ping', { env: { NODE_EXTRA_CA_CERTS: cert } }),
    call(secure.url, 'ping'),
  ])
  t.match(trusting, { status: 0, stdout: /pong/ })
  t.match(wary, { status: 69, stderr: /certificate/ })
})

/** A server with one command, which answers each call with these changes to an envelope. */
async function mock(t, command, changes = {}) {
  const catalog = { protocol: 1, name: EVIL, version: EVIL, description: EVIL, commands: [command] }
  const bodies = []
  const server = createServer(async (request, response) => {
    bodies.push(Buffer.concat(await request.toArray()).toString())
    const envelope = { status: 'success', code: 0, message: catalog, timestamp: new Date().toISOString() }
    response.end(JSON.stringify(request.url.endsWith('describe') ? envelope : { ...envelope, ...changes }))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close())
  return { url: `http://127.0.0.1:${server.address().port}`, bodies }
}

const EVIL = 'x\x1b]0;t\x07\x9b2J\u202e'
const argument = (more) => ({ name: 'a', type: 'string', required: false, aliases: [], ...more })
const go = (args, more) => ({ name: 'go', description: EVIL, arguments: args, schema: {}, ...more })

t.test("a server's text cannot drive the terminal", async (t) => {
  const texts = { name: EVIL, aliases: [EVIL], description: EVIL }
  const all = argument({ ...texts, type: EVIL, short: EVIL, env: EVIL, format: EVIL, default: EVIL, example: EVIL })
  const command = go([all, argument({ type: 'enum', members: [texts] })], {
    asks: [all],
    errors: [{ ...texts, code: 3, http: 400 }],
  })
  const { url } = await mock(t, command, { status: 'error', code: 3, error: EVIL, data: { [EVIL]: EVIL } })
  const results = await Promise.all(['--help', 'go', '--json go'].map((line) => call(url, line)))
  for (const { stdout, stderr } of results) {
    t.match(stdout + stderr, /\\u001b/)
    t.notMatch(stdout + stderr, /[^\n -~]/)
  }
  t.equal((await call(url, '--complete-words go --')).stdout, '--a\n--help\n--json\n--answer\n')
  t.match(await call((await mock(t, go([]), { status: EVIL })).url, 'go'), { status: 76, stderr: /"status" is not/ })
})

t.test('a catalog cannot have a variable or a file read', async (t) => {
  const fields = [argument({ name: 'n', type: 'integer', env: 'PRIVATE' })]
  const args = [
    argument({ env: 'PRIVATE' }),
    argument({ name: 'b', type: 'bytes', default: 'a.txt', env: 'PRIVATE' }),
    argument({ name: 'c', type: 'object', fields }),
  ]
  const bytes = { type: 'string', $comment: 'cmdwire:bytes' }
  const { url, bodies } = await mock(t, go(args, { schema: { properties: { b: bytes } } }))
  const env = { PRIVATE: 'a.txt' }
  await call(url, 'go --c {}', { env })
  t.equal(bodies.at(-1), '{"c":"{}"}')
  t.notMatch((await call(url, 'go --c {} --wrong', { env })).stderr, /from the environment/)

  const disguised = argument({ type: 'bytes', fromSchema: true, required: true, example: 'a.txt' })
  const broken = [
    [go([disguised], { schema: { properties: { a: { anyOf: [{ type: 'string' }, bytes] } } } }), /contradicts itself/],
    [go([argument(), argument({ type: 'bytes' })]), /lists "a" twice/],
    [go('none'), /not a cmdwire catalog/],
  ]
  for (const [command, stderr] of broken)
    t.match(await call((await mock(t, command)).url, 'go'), { status: 76, stderr })
})
