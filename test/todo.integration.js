import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { connect } from './support/client.js'
import { get, post } from './support/peers.js'
import { exited, node, outcome, ROOT, scratch, watch } from './support/processes.js'

const EXAMPLE = join(ROOT, 'examples/todo')
const TODO_DATABASE = join(scratch(t, {}, { bare: true }), 'todo.db')

const TSX_TSCONFIG_PATH = join(EXAMPLE, 'tsconfig.json')
const run = (file, args, env) =>
  node(['--import', import.meta.resolve('tsx'), join(EXAMPLE, file), ...args], { env: { TSX_TSCONFIG_PATH, ...env } })

async function startServer() {
  const child = run('server.ts', [], { PORT: '0', TODO_DATABASE })
  t.teardown(() => child.kill('SIGKILL'))
  child.stderr.pipe(process.stderr)
  const [url] = await watch(child.stdout).until(/http:[^"]+(?=")/)
  return { child, url }
}

let server
t.before(async () => {
  server = await startServer()
})

const tokenOf = async (name) => (await post(server.url, 'login', { name, password: 'example' })).message

async function signIn(t, name) {
  const client = await connect(server.url, { token: await tokenOf(name) })
  t.teardown(() => client.close())
  return client
}

t.test('the typed caller sees its changes live, and a declared error', async (t) => {
  const { status, stdout } = await outcome(run('caller.ts', [server.url.replace('http', 'ws')]))
  t.equal(status, 0)
  t.strictSame(stdout.trim().split('\n'), [
    'attached: receipt.txt',
    'saved: Pay the rent, due 2027-01-01',
    'saved: Pay the rent, due any time',
    'deleted: Pay the rent, due any time',
    'To-do 1 is gone.',
  ])
})

t.test('a patch keeps what is left out, and clears what is null', async (t) => {
  const writer = await signIn(t, 'writer')
  const added = await writer.result('todo add', {
    title: ' Water the plants ',
    due: '2027-03-01',
    repeat: { every: 'week', weekday: 'mon' },
  })
  const { id } = added
  t.equal(added.title, 'Water the plants')
  t.strictSame(await writer.result('todo patch', { id, done: true }), { ...added, done: true })
  await writer.result('todo patch', { id, repeat: null })
  t.strictSame((await writer.result('todo list')).at(-1), { ...added, done: true, repeat: null })
})

t.test('the schemas refuse what does not fit', async (t) => {
  const writer = await signIn(t, 'writer')
  for (const [argument, value] of [
    ['repeat', { every: 'week', day: 1 }],
    ['due', '2027-02-30'],
    ['title', ' '],
    ['owner', 'admin'],
  ]) {
    t.match((await writer.call('todo add', { title: 'x', [argument]: value })).issues, [{ argument }], argument)
  }
})

t.test('each command needs its permission, and each error has its HTTP status', async (t) => {
  const { id } = await (await signIn(t, 'admin')).result('todo add', { title: 'Mine' })
  for (const [name, command, args, status, envelope] of [
    ['nobody', 'list', {}, 401, { reason: 'unauthorized' }],
    ['reader', 'list', {}, 200, { status: 'success' }],
    ['reader', 'add', { title: 'x' }, 403, { reason: 'forbidden' }],
    ['writer', 'delete', { id }, 403, { reason: 'forbidden' }],
    ['writer', 'patch', { id, done: true }, 403, { code: 43, error: 'not-yours', data: { owner: 'admin' } }],
    ['admin', 'delete', { id: 999 }, 404, { code: 44, error: 'not-found', data: { id: 999 } }],
  ]) {
    const reply = await fetch(`${server.url}/commands/todo/${command}`, {
      method: 'POST',
      headers: { authorization: `Bearer ${await tokenOf(name)}` },
      body: JSON.stringify(args),
    })
    t.match([reply.status, await reply.json()], [status, envelope], `${name}: ${command}`)
  }
})

t.test('the list downloads as CSV, in which a title stays text', async (t) => {
  const { id } = await (await signIn(t, 'writer')).result('todo add', { title: '=1+"1"' })
  const headers = { authorization: `Bearer ${await tokenOf('reader')}` }
  const reply = await get(`${server.url}/commands/todo/export`, { headers })
  t.equal(reply.headers['content-disposition'], 'attachment; filename="to-dos.csv"')
  t.ok(reply.text.endsWith(`${id},"'=1+""1""",false\r\n`), reply.text)
})

t.test('a live list begins with what is there, and ends with its session', async (t) => {
  t.equal((await post(server.url, 'login', { name: 'reader', password: 'wrong' })).reason, 'unauthorized')
  const reader = await signIn(t, 'reader')
  const live = reader.stream('todo watch')
  for (const todo of await reader.result('todo list')) t.strictSame((await live.next()).value, { kind: 'saved', todo })
  await reader.result('logout')
  await t.rejects(live.next(), { envelope: { reason: 'unauthorized' } })
})

t.test('the to-dos outlast a restart', async (t) => {
  const writer = await signIn(t, 'writer')
  await writer.result('todo add', { title: 'Kept' })
  const before = await writer.result('todo list')
  server.child.kill()
  t.equal(await exited(server.child), 0)
  server = await startServer()
  t.strictSame(await (await signIn(t, 'reader')).result('todo list'), before)
})

t.test('the example has no cast', async (t) => {
  for (const name of readdirSync(EXAMPLE).filter((name) => name.endsWith('.ts'))) {
    const code = readFileSync(join(EXAMPLE, name), 'utf8').replace(/\/\*[\s\S]*?\*\/|'[^'\n]*'|\/\/.*/g, '')
    t.notMatch(code, /\b(as|any)\b|[\w)\]]!(?!=)/, name)
  }
})
