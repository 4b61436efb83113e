// Items, bytes, events and questions in a browser: the console's views, the client, and EventSource.
import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { createServer as createHttpServer } from 'node:http'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { arg, command, createRegistry } from 'cmdwire'
import { serve } from 'cmdwire/http'
import t from 'tap'
import { once } from '../support/deadline.js'
import { post, startServer } from '../support/peers.js'
import { fixture, needs, outcome, ROOT, scratch, start } from '../support/processes.js'
import {
  button,
  copy,
  field,
  fillIn,
  loadClient,
  message,
  page,
  pageTest,
  press,
  verdict,
  visit,
} from './console-page.js'

const { url } = await startServer(t, { app: fixture('flow-app.js') })
const PICTURE = readFileSync(join(ROOT, 'docs/console.png'))
const AWKWARD_NAME = `it's "a";b,c $(x) <img src=x>.bin`

const open = (name) => visit(`${url}/#${name}`)
const pick = (label, content, name = 'a.bin') =>
  field(label).setInputFiles({ name, mimeType: 'application/octet-stream', buffer: Buffer.from(content) })
const shown = (text) => page.getByText(text).waitFor()
const rows = () => field('Items').locator('li').allTextContents()

async function run(status = 'success') {
  await press('Run')
  await verdict(status)
}

async function saved(label) {
  const [download] = await Promise.all([page.waitForEvent('download'), press(label)])
  return { name: download.suggestedFilename(), bytes: readFileSync(await download.path()) }
}

async function listening(t, server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close())
  return `http://127.0.0.1:${server.address().port}`
}

/** Stands before the server, and can cut every connection through it. */
async function cuttable(t) {
  const sockets = new Set()
  const cut = () => {
    for (const socket of sockets) socket.destroy()
  }
  const proxy = createServer((near) => {
    const far = connect(Number(new URL(url).port), '127.0.0.1')
    for (const socket of [near, far]) sockets.add(socket.on('error', () => {}))
    near.pipe(far).pipe(near)
  })
  t.teardown(cut)
  return { cut, address: await listening(t, proxy) }
}

pageTest('a picture is previewed and saved, and a document is only saved', async (t) => {
  await open('reverse')
  await pick('data', Buffer.from(PICTURE).reverse(), AWKWARD_NAME)
  await run()
  await page.getByRole('img', { name: 'Preview of Message' }).waitFor()
  const picture = await saved('Save file')
  t.strictSame([picture.name, picture.bytes.equals(PICTURE)], ['result.png', true])

  const svg = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9" onload="alert(1)"/>'
  await pick('data', Buffer.from(svg).reverse())
  await run()
  t.strictSame(await saved('Save file'), { name: 'result.bin', bytes: Buffer.from(svg) })
  t.equal(await page.locator('main :is(canvas, img, svg, iframe)').count(), 0)
  t.equal(JSON.parse((await saved('Download')).bytes).message, btoa(svg))
})

pageTest('files in a list are sent, and one that is too long is not', async (t) => {
  await open('parcel')
  await press('Add item')
  await pick('parts 1', 'nine long')
  await run('not sent')
  await shown('The file holds 9 bytes, and the most is 8 bytes.')
  await pick('parts 1', 'abc')
  await run()
  t.strictSame(JSON.parse(await message()), { parts: ['<3 bytes>'], label: '', undeclared: 'YWJj' })
  t.equal(String((await saved('Save file')).bytes), 'abc')
})

pageTest('a file streams in and out, and a part of one is not offered', async (t) => {
  const content = Buffer.concat(Array(30).fill(PICTURE))
  await open('copy')
  await pick('file', content)
  await run()
  t.ok((await saved('Save file')).bytes.equals(content))
  await open('broken')
  await run('error')
  await shown('4 bytes received · cut short')
  t.equal(await button('Save file').count(), 0)
})

pageTest('JSON lines are typed, or read from a file as people save it', async (t) => {
  await open('sum')
  await fillIn({ numbers: '1\n\n{' })
  await run('not sent')
  await shown('Line 3: This is not JSON')
  await fillIn({ numbers: '1\n\n2' })
  await run()
  t.equal(await message(), '3')
  for (const encoding of ['utf8', 'utf16le']) {
    await pick('numbers from a file', Buffer.from('\ufeff4\r\n\r\n5', encoding))
    await run()
    t.equal(await message(), '9', encoding)
  }
  await pick('numbers from a file', '1\n2\noops\n', 'bad.jsonl')
  await run('cut short')
  await shown('Line 3 of bad.jsonl: This is not JSON')
  t.equal(await page.getByText('The server cannot be reached.').count(), 0)
})

pageTest('100,000 items are all there, with few of them in the page', async (t) => {
  await open('rows')
  await fillIn({ count: '100000' })
  await run()
  await shown('100,000 items')
  const last = await rows()
  t.strictSame([last.length < 40, last.at(-1)], [true, '100,000{"id":99999}'])
  await field('Items').evaluate((list) => list.scrollTo(0, list.scrollHeight / 2))
  await field('Items').getByText('{"id":50003}').click()
  t.strictSame(JSON.parse(await field('Item 50,004').textContent()), { id: 50003 })
  const { name, bytes } = await saved('Save items')
  t.strictSame([name, String(bytes).split('\n').length], ['items.jsonl', 100_001])
})

pageTest('an endless stream keeps its latest items, and Cancel ends its generator', async (t) => {
  await open('endless')
  await fillIn({ tag: 'console', size: '1' })
  await run('running')
  await shown('the last 100,000 are kept')
  await press('Cancel')
  await shown('cancelled · code 3')
  t.equal((await post(url, 'finished', { tag: 'console' })).message, true)
  const { name, bytes } = await saved('Save items')
  const [, first, last] = /^items-(\d+)-to-(\d+)\.part\.jsonl$/.exec(name).map(Number)
  const items = String(bytes).trim().split('\n')
  t.strictSame([items.length, items[0], items.at(-1)], [100_000, `"${first - 1}"`, `"${last - 1}"`])
})

pageTest('a subscription goes on while another command is shown', async (t) => {
  await open('watch')
  await fillIn({ list: 'console' })
  const socket = page.waitForEvent('websocket')
  const stands = socket.then((opened) =>
    opened.waitForEvent('framereceived', ({ payload }) => payload.includes('cursor')),
  )
  await run('running')
  await stands
  await page.getByRole('link', { name: 'add', exact: true }).click()
  await fillIn({ list: 'console', times: '50' })
  await run()
  await page.goBack()
  await shown('{"list":"console","n":49}')
  t.ok(await page.getByText('50 items').isVisible())
  await press('Cancel')
  await verdict('error')
})

pageTest('each open question has a field', async (t) => {
  await open('print')
  await run('asking')
  await field('paper').waitFor()
  await fillIn({ copies: '7' })
  await page.keyboard.press('Enter')
  await press('Answer', field('Question paper'))
  await verdict('success')
  t.strictSame(JSON.parse(await message()), [7, 'a4'])
  t.strictSame(JSON.parse(await copy('JSON line')).answers, { copies: 7 })

  await open('save')
  await run('asking')
  await shown('a.txt exists.')
  await press('Answer')
  await shown('Give an answer, or cancel the call.')
  await press('Cancel')
  await verdict('error')
  t.equal(await button('Answer').count(), 0)
})

for (const [kind, program, flag] of [
  ['curl', 'sh', '-c'],
  ['Python', 'python3', '-c'],
]) {
  pageTest(`the ${kind} to copy runs`, async (t) => {
    const { skip } = needs(kind === 'curl' ? 'curl' : program)
    if (skip) return t.pass(kind, { skip })
    const cwd = scratch(t, { [AWKWARD_NAME]: 'abc', 'n.jsonl': '1\n2\n' }, { bare: true })
    const env = { PYTHONPATH: join(ROOT, 'clients/python'), PYTHONDONTWRITEBYTECODE: '1' }
    const printed = async () => (await outcome(start(program, [flag, await copy(kind)], { cwd, env }))).stdout

    await open('reverse')
    await pick('data', 'abc', AWKWARD_NAME)
    await fillIn({ skip: '1' })
    await printed()
    t.equal(readFileSync(join(cwd, 'result.bin'), 'utf8'), 'cb')
    await open('hash')
    await pick('file', 'abc', AWKWARD_NAME)
    await field('algorithm').selectOption('md5')
    t.match(await printed(), createHash('md5').update('abc').digest('hex'))
    await open('double')
    await pick('numbers from a file', '1\n2\n', 'n.jsonl')
    t.match(await printed(), /^2\n4\n$|"items":\[2/)
    await open('save')
    await run('asking')
    await field('overwrite').selectOption('true')
    await press('Answer')
    await verdict('success')
    t.match(await printed(), 'replaced')
  })
}

for (const transport of ['http', 'ws']) {
  pageTest(`the browser build of the client streams over ${transport}`, async (t) => {
    await visit(url)
    await loadClient()
    const found = await page.evaluate(
      async ([address, tag]) => {
        const client = await window.connect(address)
        const ids = []
        for await (const { id } of client.stream('rows', { count: 3 })) ids.push(id)
        for await (const _ of client.stream('lone', { tag })) break
        return {
          ids,
          finished: await client.result('finished', { tag }),
          reversed: [...(await client.result('reverse', { data: Uint8Array.of(1, 10, 255) }))],
          sum: await client.result('sum', { numbers: new Set([1, 2]).values() }),
          hash: await client.result('hash', { file: new Blob(['abc']) }),
        }
      },
      [url.replace('http', transport), transport],
    )
    const hash = createHash('sha256').update('abc').digest('hex')
    t.strictSame(found, { ids: [0, 1, 2], finished: true, reversed: [255, 10, 1], sum: 3, hash })
  })
}

pageTest('an EventSource follows a subscription, and resumes with no gap and no repeat', async (t) => {
  const { address, cut } = await cuttable(t)
  await visit(address)
  await page.evaluate(
    () =>
      new Promise((stands) => {
        window.seen = []
        window.source = new EventSource('commands/watch?list=source')
        window.source.onmessage = ({ data }) => stands(window.seen.push(...JSON.parse(data).items.map(({ n }) => n)))
      }),
  )
  const seen = (count) =>
    page.evaluate(async (count) => {
      while (window.seen.length < count) await new Promise((next) => window.source.addEventListener('message', next))
      return window.seen
    }, count)
  await post(url, 'add', { list: 'source', times: 2 })
  await seen(2)
  cut()
  await post(url, 'add', { list: 'source', times: 2, from: 2 })
  t.strictSame(await seen(4), [0, 1, 2, 3])
  await page.evaluate(() => window.source.close())
})

t.test('a page of another origin cannot make a read-only command run', needs('chromium'), async (t) => {
  const ran = []
  const note = command({ name: 'note', readOnly: true, args: { by: arg.string() }, run: ({ by }) => ran.push(by) })
  const server = await serve(createRegistry({ commands: [note] }), { port: 0 })
  t.teardown(() => server.close())
  const blank = (_, response) =>
    response.writeHead(200, { 'content-type': 'text/html', connection: 'close' }).end('<body>')
  const other = await page.context().browser().newPage()
  t.teardown(() => other.close())
  await other.goto(await listening(t, createHttpServer(blank)))
  const target = `${server.url}/commands/note?by=`

  await other.evaluate(async (target) => {
    const settled = (source) => new Promise((resolve) => Object.assign(source, { onload: resolve, onerror: resolve }))
    const embed = (tag) => document.body.appendChild(Object.assign(document.createElement(tag), { src: target + tag }))
    await Promise.allSettled([
      ...['img', 'script', 'iframe'].map(embed).map(settled),
      settled(new EventSource(`${target}events`)),
      fetch(`${target}cors`),
      fetch(`${target}no-cors`, { mode: 'no-cors', referrerPolicy: 'no-referrer' }),
      fetch(`${target}head`, { mode: 'no-cors', method: 'HEAD' }),
    ])
  }, target)
  await Promise.all([
    other.waitForURL(/by=link/),
    other.evaluate((address) => location.assign(address), `${target}link`),
  ])
  await other.goto(`${target}typed`)
  t.strictSame(ran, ['typed'], 'only an address that the user gives runs it')
})
