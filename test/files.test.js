// Files keep their names and types, on every way in and out.
import { createReadStream } from 'node:fs'
import { join } from 'node:path'
import { arg, command, createRegistry } from 'cmdwire'
import t from 'tap'
import registry from './fixtures/files-app.js'
import { get, http, overStdio, post, startServer } from './support/peers.js'
import { fixture, launch, outcome, scratch } from './support/processes.js'
import { validCatalog } from './support/schemas.js'
import { all, waysTo } from './support/ways.js'

process.env.CMDWIRE_LOG = 'silent'
const app = fixture('files-app.js')
const { url, test } = await waysTo(t, app, registry)

const NAMES = [
  'é.txt',
  'a "b".txt',
  'one\r\nSet-Cookie: a=b',
  '../../etc/passwd',
  'C:\\dir\\',
  '日本語;%41.txt',
  "it's (1).txt",
]
const fileOf = (name, text = 'hi') => new File([text], name, { type: 'text/plain' })
const as = (name, text = 'hi') => ({ name, type: 'text/plain', text, isFile: true })
const seen = async (file) => ({
  name: file.name,
  type: file.type,
  text: await file.text(),
  isFile: file instanceof File,
})

test('a file is a File both ways, whatever its name', async (t, { call }) => {
  for (const name of NAMES)
    t.same(await seen((await call('shout', { note: fileOf(name) })).message), as(`loud ${name}`, 'HI'))
  const large = await call('shout', { note: fileOf('a', 'x'.repeat(200_001)) })
  t.match(large, { reason: 'invalid-arguments', message: /200001 bytes long, and the most is 200000/ })
  t.match(await call('shout', { note: 'a.txt' }), { reason: 'invalid-arguments', message: /not a file; upload one/ })
  t.match(await call('shout', { note: { name: 'a', data: '', size: 0 } }), { message: /and no "size"/ })
  t.equal((await call('shout', { note: { name: 'a', data: 'aGk=' } })).message.name, 'loud a')
})

test('files stand in lists and objects, and beside a stream', async (t, { call }) => {
  const long = 'x'.repeat(150_000)
  const args = { one: fileOf('1'), many: [fileOf('2'), fileOf('3', '')], inner: { file: fileOf('4') }, text: 'a' }
  const expected = { one: as('1'), many: [as('2'), as('3', '')], inner: as('4'), text: 'a' }
  t.has((await call('tell', args)).message, expected)
  t.has((await call('tell', { many: fileOf('2') })).message, { many: [as('2')] })
  const stream = { name: 'a "b"\n.csv', type: 'text/plain', text: 'x'.repeat(60_000) }
  t.same((await call('tell', { ...args, data: fileOf(stream.name, stream.text) })).message, { ...expected, stream })
  const whole = { name: 'w', type: 'a/b', data: Buffer.from(long) }
  t.same((await call('tell', { data: whole })).message.stream, { name: 'w', type: 'a/b', text: long })
})

test('a stream has the name of the file that it came from, and otherwise none', async (t, { call }) => {
  const path = join(scratch(t, { 'é.csv': 'a,b' }, { bare: true }), 'é.csv')
  t.same((await call('tell', { data: createReadStream(path) })).message.stream, {
    name: 'é.csv',
    type: '',
    text: 'a,b',
  })
  t.same((await call('tell', { data: new Blob(['a']) })).message.stream, { name: null, type: null, text: 'a' })
})

test('only what is declared as a file becomes one', async (t, { call, inProcess }) => {
  const { message, filePaths } = await call('album')
  t.same(
    [await message.photos[0].text(), message.photos[0].name, 'cover' in message, filePaths],
    ['1', '1.png', false, undefined],
  )
  t.strictSame({ ...message.lookalike, data: [...message.lookalike.data] }, { name: 'a', type: 'b', data: [1] })
  t.equal(await (await call('reject')).data.log.text(), 'why')
  t.equal((await call('undeclared')).reason, inProcess ? undefined : 'internal')
})

test('files are items, answers and events', async (t, { call, stream, name }) => {
  const files = NAMES.map((each) => fileOf(each))
  const expected = NAMES.map((each) => as(each))
  t.same(await Promise.all((await all(stream('relay', { files: files.values() }))).map(seen)), expected)
  t.same(await Promise.all((await call('relay', { files })).message.map(seen)), expected)
  t.same((await call('pick', {}, { answers: { file: fileOf('ahead') } })).message, as('ahead'))
  if (name !== 'http') t.same((await call('pick', {}, { onAsk: { file: () => fileOf('live') } })).message, as('live'))
  if (name === 'in process') return
  const events = stream('photos')
  await events.ready
  await call('post', { photo: fileOf('p') })
  t.same(await seen((await events.next()).value.photo), as('p'))
  await events.return()
})

test('a keyed call gives its file again, and tells files apart', async (t, { call, name }) => {
  const options = { idempotencyKey: name }
  const first = await seen((await call('number', { of: fileOf('a') }, options)).message)
  t.same(await seen((await call('number', { of: fileOf('a') }, options)).message), first)
  t.equal((await call('number', { of: fileOf('a', 'other') }, options)).reason, 'conflict')
})

test('sendAs names the bytes that go out', async (t, { call, stream, inProcess }) => {
  const file = { name: 'März.csv', type: 'text/csv' }
  t.same((await call('report')).file, file)
  t.same((await call('icon', { isNamed: true })).file, { name: 'icon.png', type: 'image/png' })
  t.equal((await call('report', { when: 'late' })).reason, 'internal')
  for (const rows of inProcess ? [] : [0, 2]) {
    const report = stream('report', { rows })
    await report.ready
    t.same({ name: report.name, type: report.type, rows: (await all(report)).length }, { ...file, rows })
  }
})

const send = async (command, body, headers) =>
  (await fetch(`${url}/commands/${command}`, { method: 'POST', body, headers })).json()

function multipart(...parts) {
  const pieces = parts.flatMap(([headers, body]) => [
    '--b\r\nContent-Disposition: form-data; ',
    headers,
    '\r\n\r\n',
    body,
    '\r\n',
  ])
  return [
    Buffer.concat([...pieces, '--b--\r\n'].map((piece) => Buffer.from(piece))),
    { 'content-type': 'multipart/form-data; boundary=b' },
  ]
}

t.test('a form keeps names and types', async (t) => {
  for (const name of NAMES) {
    const body = new FormData()
    for (const field of ['one', 'many', 'many', 'data']) body.append(field, fileOf(name))
    const stream = { name, type: 'text/plain', text: 'hi' }
    t.same((await send('tell', body)).message, { one: as(name), many: [as(name), as(name)], stream }, name)
  }
  const spellings = {
    'filename="a \\"b\\" \\\\.txt"': 'a "b" \\.txt',
    'filename=plain.txt': 'plain.txt',
    'filename="=?utf-8?B?w6k=?="; filename*=utf-8\'\'%C3%A9': 'é',
    "filename*=iso-8859-1'de'%E4": 'ä',
  }
  for (const [header, name] of Object.entries(spellings)) {
    t.equal((await send('tell', ...multipart([`name=one; ${header}`, 'hi']))).message.one.name, name)
  }
})

t.test('text is read in the charset that is declared for it', async (t) => {
  const latin = (text) => Buffer.from(text, 'latin1')
  const fields = [
    ['name=text', latin('Grüße')],
    [latin('name=one; filename="ä.txt"'), 'hi'],
  ]
  const charset = ['name=_charset_', 'windows-1252']
  for (const parts of [
    [charset, ...fields],
    [...fields, charset],
  ]) {
    t.match((await send('tell', ...multipart(...parts))).message, { text: 'Grüße', one: { name: 'ä.txt' } })
  }
  t.match(await send('tell', ...multipart(...fields)), { reason: 'malformed-request', message: /not valid UTF-8/ })
  const lines = '"Grüße"\n"Ã¤"\n'
  const bodies = {
    'iso-8859-1': latin(lines),
    'utf-16le': Buffer.from(lines, 'utf16le'),
    'utf-16': Buffer.from(`\ufeff${lines}`, 'utf16le').swap16(),
  }
  for (const [name, body] of Object.entries(bodies)) {
    const type = `application/x-ndjson; charset=${name}`
    t.same((await send('lines', body, { 'content-type': type })).message, ['Grüße', 'Ã¤'], name)
    const part = [`name=rows; filename=a\r\nContent-Type: ${type}`, body]
    t.same((await send('lines', ...multipart(part))).message, ['Grüße', 'Ã¤'], `${name} in a form`)
  }
  t.match(await send('lines', '"a"', { 'content-type': 'application/x-ndjson; charset=odd' }), { message: /not known/ })
})

t.test('a body that is one file is named by its headers', async (t) => {
  const png = { 'content-type': 'image/png' }
  const nameOf = async (headers) => (await send('shout', 'hi', { ...png, ...headers })).message
  t.same(await nameOf({}), { name: 'loud ', type: 'image/png', data: 'SEk=' })
  t.match(await nameOf({ 'content-disposition': "attachment; filename*=UTF-8''%C3%A9" }), { name: 'loud é' })
  t.match(await nameOf({ 'cmdwire-file': '{"name":"\\u00e9","type":"text/plain"}' }), {
    name: 'loud é',
    type: 'text/plain',
  })
  t.match(await nameOf({ 'cmdwire-file': '{"name":1}' }), /must hold a name and a type as text/)
})

const LINK = { accept: 'text/html,*/*;q=0.8' }
const nameIn = (header) => decodeURIComponent(/filename\*=UTF-8''(.*)/.exec(header)[1])

t.test('a GET that does not ask for JSON downloads what has a name', async (t) => {
  for (const path of ['file', 'report', 'thread/file', 'thread/report']) {
    for (const name of NAMES.slice(0, -1)) {
      const { status, headers } = await get(`${url}/commands/${path}?${new URLSearchParams({ name })}`, {
        headers: LINK,
      })
      t.same([status, nameIn(headers['content-disposition']), headers['set-cookie']], [200, name, undefined])
      t.match(headers, { 'content-disposition': /^attachment; filename="[^"\\/]*"; /, 'content-type': /^text\/csv$/ })
      t.match(headers, { 'x-content-type-options': 'nosniff', 'content-security-policy': /sandbox/ })
    }
    const odd = await get(`${url}/commands/${path}?name=a.txt&type=text/html%0D%0Aa:b`)
    t.match(odd.headers, {
      'content-type': 'application/octet-stream',
      'content-disposition': /^attachment; filename="a.txt"$/,
    })
    t.equal(
      (await get(`${url}/commands/${path}`, { headers: { accept: 'application/json, */*' } })).envelope.status,
      'success',
    )
    t.equal((await get(`${url}/commands/${path}?nosuch=1`, { headers: LINK })).status, 400)
  }
  t.match(await get(`${url}/commands/report`), { text: /^0\n1\n$/ })
  t.match(await get(`${url}/commands/report?rows=0`), { text: /^$/, headers: { 'content-disposition': /M%C3%A4rz/ } })
  t.match(await get(`${url}/commands/icon?isNamed=true`), { text: /^png$/, headers: { 'content-type': 'image/png' } })
  const asked = await http(`${url}/commands/file`, { body: {}, headers: { accept: 'application/octet-stream' } })
  t.match(asked.headers['content-disposition'], /M%C3%A4rz/)
})

t.test('bytes with no name are still JSON to such a GET', async (t) => {
  const { timestamp, ...envelope } = (await get(`${url}/commands/report?when=never`, { headers: LINK })).envelope
  t.strictSame(envelope, { status: 'success', code: 0, message: ['MAo=', 'MQo='] })
  t.equal((await get(`${url}/commands/icon`)).envelope.message, 'cG5n')
})

t.test('on the wire', async (t) => {
  t.match(await post(url, 'album', {}), {
    filePaths: [
      ['message', 'photos', null],
      ['message', 'cover'],
    ],
  })
  const peer = overStdio(t, { app })
  peer.send({ id: 1, command: 'tell', file: { name: 'a' } })
  t.match(await peer.next(), { reason: 'malformed-request', message: /goes with "open"/ })
  const shout = validCatalog(registry.describe()).commands[0]
  t.match(shout, { arguments: [{ type: 'file', maxBytes: 200_000 }], result: { $comment: 'cmdwire:file' } })
})

t.test('mistakes say what to write', async (t) => {
  const define = (options) => createRegistry({ commands: [command({ name: 'a', run() {}, ...options })] })
  t.throws(() => define({ args: { a: arg.file({ maxBytes: -1 }) } }), /maxBytes must be a whole number/)
  t.throws(
    () => define({ asks: { a: arg.question({ message: arg.file(), answer: arg.flag() }) } }),
    /cannot hold a file/,
  )
  const caught = (_, { sendAs }) => t.throws(() => sendAs({ name: 'a' }), /needs arg.bytes\(\) as its "yields"/)
  t.equal((await define({ run: caught }).execute('a')).message instanceof Error, true)
})

t.test('a command line keeps the name, and tells the type by the extension', async (t) => {
  const cwd = scratch(t, { 'é b.TXT': 'hi', 'a.odd': '' }, { bare: true })
  for (const start of [
    ['run', app],
    ['call', url],
  ]) {
    const run = async (...words) => (await outcome(launch([...start, ...words], { cwd }), 'piped')).stdout
    const note = join(cwd, 'é b.TXT')
    t.equal(await run('shout', '--note', note), 'HI')
    t.same(JSON.parse(await run('shout', '--note', note, '--json')).message, {
      name: 'loud é b.TXT',
      type: 'text/plain',
      data: 'SEk=',
    })
    t.same(JSON.parse(await run('tell', '--many', 'a.odd', '--many', '-', '--data', note, '--json')).message, {
      many: [
        { ...as('a.odd', ''), type: '' },
        { ...as('', 'piped'), type: '' },
      ],
      stream: { name: 'é b.TXT', type: 'text/plain', text: 'hi' },
    })
    t.same(JSON.parse(await run('pick', '--answer', `file=${note}`, '--json')).message, as('é b.TXT'))
    t.match(await run('shout', '--help'), /The path of a file, or - for stdin[\s\S]*Output: bytes/)
  }
})

t.test('an MCP tool gives a file as a resource with its name and type', async (t) => {
  const server = await startServer(t, { app, flags: ['--mcp'] })
  const headers = { 'content-type': 'application/json', accept: 'application/json, text/event-stream' }
  const contentOf = async (name, args) => {
    const body = { jsonrpc: '2.0', id: 1, method: 'tools/call', params: { name, arguments: args } }
    return JSON.parse(/\{.*\}/.exec((await http(`${server.url}/mcp`, { body, headers })).text)[0]).result.content
  }
  t.match(await contentOf('shout', { note: { name: 'a/é.txt', type: 'text/plain', data: 'aGk=' } }), [
    { text: /loud a\/é.txt/ },
    { resource: { uri: /\/loud%20a%2F%C3%A9.txt$/, mimeType: 'text/plain', blob: 'SEk=' } },
  ])
  t.match(await contentOf('report', {}), [
    { text: /März.csv/ },
    { resource: { mimeType: 'text/csv', blob: 'MAoxCg==' } },
  ])
})
