import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { cmdwirePlugin } from 'cmdwire/http'
import fastify from 'fastify'
import t from 'tap'
import registry, { HOSTILE } from '../fixtures/console-app.js'
import { get, post, startServer } from '../support/peers.js'
import { cmdwire, exited, fixture, needs, outcome, ROOT, scratch, start } from '../support/processes.js'
import {
  button,
  copy,
  field,
  fieldAround,
  fillIn,
  hasFocus,
  loadClient,
  message,
  page,
  pageTest,
  press,
  verdict,
  visit,
} from './console-page.js'

const app = fixture('console-app.js')
const TOKEN = 'a/b=(c)'
const AWKWARD = `it's "$(echo x)" \`echo y\` \\n $HOME !! é😀\u202e\nnext`

const shared = await startServer(t, { app })

/** Runs the command, waits for this status, and returns the body that was sent. */
async function run(status = 'success') {
  const [request] = await Promise.all([page.waitForRequest(/\/commands\//), press('Run')])
  await verdict(status)
  return request.postData()
}

async function giveToken(token) {
  await field('Token').fill(token)
  await page.keyboard.press('Enter')
}

async function mounted(t, options) {
  const host = fastify({ forceCloseConnections: true })
  t.teardown(() => host.close())
  await host.register(cmdwirePlugin, { registry, ...options })
  return host.listen({ port: 0, host: '127.0.0.1' })
}

t.test('the files need no token, and come with a strict policy', async (t) => {
  const url = await mounted(t, { prefix: '/rpc', token: TOKEN })
  const types = {
    '': 'text/html',
    'console.js': 'text/javascript',
    'console.css': 'text/css',
    'console.svg': 'image/svg',
  }
  for (const [name, type] of Object.entries(types)) {
    const { status, headers } = await get(`${url}/rpc/${name}`)
    t.equal(status, 200)
    t.match(headers, { 'content-type': type, 'x-content-type-options': 'nosniff' })
    t.match(headers['content-security-policy'], /^default-src 'none';.*frame-ancestors 'none'/)
    t.notMatch(headers['content-security-policy'], /unsafe|\*/)
  }
  t.equal((await get(`${url}/rpc/commands`)).status, 401)
})

t.test('it can be turned off, and a plugin with no prefix leaves / to the app', async (t) => {
  const { url } = await startServer(t, { app, flags: ['--no-console'] })
  for (const path of ['/', '/console.js']) t.equal((await get(url + path)).envelope.reason, 'unknown-command')
  t.equal((await get(`${await mounted(t, { prefix: '/rpc', console: false })}/rpc/`)).status, 404)
  t.equal((await get(await mounted(t, {}))).status, 404)
  t.equal((await get(await mounted(t, { console: true }))).status, 200)
})

pageTest('under a prefix it works with or without the slash', async (t) => {
  const url = await mounted(t, { prefix: '/api/rpc' })
  for (const path of ['/api/rpc', '/api/rpc/']) {
    await visit(`${url}${path}#every/type`)
    await run()
    t.match(await copy('curl'), `'${url}/api/rpc/commands/every/type'`)
  }
})

pageTest('a command is found, chosen and run from the keyboard, and the URL follows', async (t) => {
  await visit(shared.url)
  const heading = (name) => page.getByRole('heading', { name, exact: true }).waitFor()
  await heading('order')
  await field('wrap').fill('kept')
  await button('Run').focus()
  await page.keyboard.type('/nothing')
  await page.getByText('No command matches.').waitFor()
  await field('Search commands').fill('was READ')
  t.strictSame(await page.locator('nav strong').allTextContents(), ['every type'])
  for (const key of ['ArrowDown', 'Enter', 'Tab', 'h', 'Shift+Enter', 'i', 'Enter']) await page.keyboard.press(key)
  await verdict('success')
  t.equal(JSON.parse(await message()).string, 'h\ni')
  t.equal(new URL(page.url()).hash, '#every/type')

  await page.goBack()
  await heading('order')
  t.equal(await field('wrap').inputValue(), 'kept')
  await page.goto(`${shared.url}/#%zz`)
  await page.getByText('No command is at #%zz.').waitFor()
})

pageTest('examples are filled in, defaults shown, and issues put beside their fields', async (t) => {
  await visit(`${shared.url}/#order`)
  const examples = { item: 'two\r\nlines', count: 3, speed: 'f', notes: ['a', 'b'], to: { city: 'Oslo' } }
  t.strictSame(JSON.parse(await run()), examples)
  t.match(await fieldAround('wrap').textContent(), /^wrapstringdefault "paper"/)
  t.match(await fieldAround('count').textContent(), /required.*at least 1/)

  await fillIn({ count: '0', city: '' })
  await run('error')
  t.match(await fieldAround('count').locator('.issue').textContent(), /below the minimum/)
  t.match(await fieldAround('to').locator('> .issue').textContent(), /"to" is missing/)
  t.ok(await hasFocus(field('count')))
  await fillIn({ count: '1' })
  await run('error')
  t.ok(await hasFocus(field('city')))
  t.equal(await page.locator('[aria-invalid=true]').count(), 1)
})

pageTest('every type has a control that sends its value', async (t) => {
  await visit(`${shared.url}/#every/type`)
  t.equal(await run(), '{}', 'what is untouched is left out')
  const asTyped = {
    string: ' 007 ',
    bigint: '90071992547409930',
    char: '🇨🇭',
    date: '2024-01-31',
    uuid: '123e4567-e89b-12d3-a456-426614174000',
    plate: 'ZH 1',
    named: 'a custom type called bytes',
    ['__proto__']: 'kept',
  }
  await fillIn({ ...asTyped, integer: '0', number: '-1.5', floor: '2', json: '{"__proto__":[null]}' })
  await field('boolean').selectOption('false')
  await field('colour').selectOption('false')
  await field('size').selectOption('small — Fits a pocket')
  await field('flag').press('Space')
  // A script cannot reach into the browser's calendar, so this does what picking a day does.
  await fieldAround('swiss')
    .locator('[type=date]')
    .evaluate((calendar) => Object.assign(calendar, { value: '2024-02-01' }).dispatchEvent(new Event('change')))
  await press('Now')
  for (const text of ['gone', '', 'last']) {
    await press('Add item', field('list'))
    await page.keyboard.insertText(text)
  }
  await press('Remove list 1')
  await press('Add item', field('grid'))
  for (const key of ['Enter', '4']) await page.keyboard.press(key)
  t.strictSame(JSON.parse(await run()), {
    ...asTyped,
    integer: 0,
    number: -1.5,
    boolean: false,
    flag: true,
    colour: false,
    size: 'small',
    swiss: '1.2.2024',
    dateTime: await field('dateTime').inputValue(),
    list: ['', 'last'],
    grid: [[4]],
    place: { floor: 2 },
    json: { ['__proto__']: [null] },
  })
  t.match(await message(), '"__proto__": "kept"')
})

pageTest('no value is changed or dropped on its way', async (t) => {
  await visit(`${shared.url}/#every/type`)
  const typed = { integer: '9007199254740993', number: '1e', bigint: '007', date: '2024-02' }
  await fillIn(typed)
  await fieldAround('string').getByLabel('Send empty text').press('Space')
  await fieldAround('list').getByLabel('Send an empty list').press('Space')
  await page.getByLabel('Send an empty object').press('Space')
  t.strictSame(JSON.parse(await run('error')), { ...typed, string: '', list: [], place: {} })
  t.equal(await page.locator('[aria-invalid=true]').count(), 3)

  for (const [json, why] of Object.entries({ '{"a":': /not JSON/, '[9007199254740993]': /too large to be exact/ })) {
    await fillIn({ json })
    await page.keyboard.press('Control+Enter')
    await verdict('not sent')
    t.match(await fieldAround('json').locator('.issue').textContent(), why)
    t.ok(await button('Copy').isDisabled())
  }
})

pageTest('a running call shows progress and a bounded log, and can be cancelled', async (t) => {
  await visit(`${shared.url}/#job`)
  await fillIn({ messages: '5000' })
  await run('running')
  await page.getByText('1 of 4').waitFor()
  t.equal(await page.getByRole('progressbar').evaluate((bar) => bar.position), 0.25)
  const lines = await field('Interim messages').locator('li').allTextContents()
  t.strictSame([lines.length, lines.at(-1)], [200, 'infomessage 5000'])
  t.ok(await page.getByText('The last 200 of 5,000 messages.').isVisible())
  await press('Cancel')
  await page.getByText('cancelled · code 3').waitFor()
  t.ok(await hasFocus(button('Run')))
  t.equal((await post(shared.url, 'job aborted')).message, true)
})

pageTest('a huge message is cut short on the page, and whole in the download', async (t) => {
  await visit(`${shared.url}/#huge`)
  await run()
  t.equal(await message(), `${'x'.repeat(50_000)}…`)
  const [download] = await Promise.all([page.waitForEvent('download'), press('Download')])
  t.equal(JSON.parse(readFileSync(await download.path(), 'utf8')).message.length, 5_000_000)
})

pageTest('markup stays text, and the page fits a phone in light and dark', async (t) => {
  await visit(`${shared.url}/#hostile`, 320)
  await run()
  t.ok(await field('Message').evaluate((shown) => shown.getBoundingClientRect().top < innerHeight), 'it is in view')
  await page.getByText('Envelope', { exact: true }).press('Enter')
  t.match(JSON.parse(await field('Envelope').textContent()), { status: 'success', code: 0, message: HOSTILE })
  for (const place of ['.masthead', 'nav', '.description', '.help', 'select', '.log', '[aria-label=Message]']) {
    t.match(await page.locator(place).textContent(), HOSTILE, place)
  }
  t.equal(await page.locator('body script, img[src=x]').count(), 0)
  t.equal(await page.evaluate(() => document.documentElement.scrollWidth), 320)
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor)
  const light = await background()
  await page.emulateMedia({ colorScheme: 'dark' })
  t.not(await background(), light)
})

pageTest('secrets are hidden in the form and absent from what is copied', async (t) => {
  await visit(`${shared.url}/#login`)
  await press('Add item')
  await fillIn({ user: 'al', pin: '4711', 'keys 1': 'hush', name: 'home', key: '[1,2]' })
  await page.evaluate(() => navigator.clipboard.writeText('two\nlines'))
  await field('password').press('ControlOrMeta+V')
  t.equal(await page.locator('main [type=password]').count(), 4)
  t.hasStrict(JSON.parse(await run()), {
    password: 'two\nlines',
    pin: 4711,
    keys: ['hush'],
    vault: { key: [1, 2] },
  })
  const hidden = '<secret>'
  const args = { user: 'al', password: hidden, pin: hidden, keys: [hidden], vault: { name: 'home', key: hidden } }
  t.strictSame(JSON.parse(await copy('JSON line')), { command: 'login', args })
  for (const kind of ['curl', 'Python']) t.notMatch(await copy(kind), /lines|"pin": ?4711|hush|\[1, ?2\]/)
})

pageTest('with a token', async (t) => {
  const env = { CMDWIRE_TOKEN: TOKEN }
  const { url } = await startServer(t, { app, env })
  await visit(`${url}/#every/type`)

  await t.test('it asks until the token is right', async (t) => {
    await giveToken('wrong')
    await page.getByText('The token was not accepted.').waitFor()
    await giveToken('€')
    await page.getByText('printable ASCII').waitFor()
    await page.keyboard.press('Escape')
    await press('Enter token')
    await giveToken(TOKEN)
    await field('string').waitFor()
    await fillIn({ string: AWKWARD, json: '[true,null,1.5,{"a":false}]' })
    await run()
    t.equal(JSON.parse(await message()).string, AWKWARD)
    t.notOk(await page.getByText('A token is needed.').isVisible())
  })

  await t.test('the curl line and the JSON line run', needs('curl'), async (t) => {
    const expected = JSON.parse(await message())
    const line = await copy('curl')
    t.notMatch(line, TOKEN)
    const { stdout } = await outcome(start('sh', ['-c', line], { env }))
    t.strictSame(JSON.parse(stdout).message, expected)
    const piped = await cmdwire(['stdio', app], { input: await copy('JSON line') })
    t.strictSame(JSON.parse(piped.stdout).message, expected)
  })

  await t.test('the Python runs', needs('python3'), async (t) => {
    const code = await copy('Python')
    t.notMatch(code, TOKEN)
    const printingJson = `import json, sys\nprint = lambda value: json.dump(value, sys.stdout)\n${code}`
    const cwd = scratch(t, { 'copied.py': printingJson }, { bare: true })
    const client = { PYTHONPATH: join(ROOT, 'clients/python'), PYTHONDONTWRITEBYTECODE: '1' }
    const { stdout } = await outcome(start('python3', ['copied.py'], { cwd, env: { ...env, ...client } }))
    const result = JSON.parse(stdout)
    t.strictSame([result.string, result.json], [AWKWARD, [true, null, 1.5, { a: false }]])
    t.strictSame(result, JSON.parse(await message()))
  })
})

pageTest('it tells of a token that stops working and a server that goes, and keeps the form', async (t) => {
  let accepted = 'first'
  const url = await mounted(t, { prefix: '/rpc', authenticate: ({ token }) => token === accepted })
  await visit(`${url}/rpc/#order`)
  await giveToken('first')
  await fillIn({ wrap: 'kept' })
  accepted = 'second'
  await run('error')
  await giveToken('second')
  await page.getByRole('dialog').waitFor({ state: 'hidden' })

  await page.route('**/commands/**', (route) => route.abort('connectionrefused'))
  await run('no answer')
  const notice = page.getByText('The server cannot be reached.')
  t.ok(await notice.isVisible())
  await page.unrouteAll()
  await press('Try again')
  await notice.waitFor({ state: 'hidden' })
  t.equal(JSON.parse(await run()).wrap, 'kept')
})

pageTest('a server that dies ends the running call', async (t) => {
  const { url, child } = await startServer(t, { app })
  await visit(`${url}/#job`)
  await run('running')
  await page.getByText('1 of 4').waitFor()
  child.kill('SIGKILL')
  await exited(child)
  await verdict('no answer')
  t.ok(await page.getByText('The server cannot be reached.').isVisible())
})

/** Runs in the page, and returns only what is checked, since a message may be megabytes long. */
async function callInPage({ command, args, via = 'call', timeoutMs, cancelOnInterim, ...wanted }) {
  const [interims, cancelling] = [[], new AbortController()]
  const onInterim = cancelOnInterim ? () => cancelling.abort() : wanted.interims && ((each) => interims.push(each))
  try {
    const answer = await window.client[via](command, args, { timeoutMs, onInterim, signal: cancelling.signal })
    return wanted.length ? { length: answer.message.length } : { answer, interims }
  } catch (error) {
    if (error.name !== 'CallError') throw error
    return { raised: error.envelope }
  }
}

async function checkCall(t, wanted) {
  const { answer, interims, raised, length } = await page.evaluate(callInPage, wanted)
  if (wanted.expect) t.hasStrict(answer, wanted.expect)
  if (wanted.interims) t.hasStrict(interims, wanted.interims)
  if (wanted.raises) t.hasStrict(raised, wanted.raises)
  if ('returns' in wanted) t.strictSame(answer, wanted.returns)
  if (wanted.length) t.equal(length, wanted.length)
}

const { cases } = JSON.parse(readFileSync(join(ROOT, 'test/clients/browser-cases.json'), 'utf8'))

for (const transport of ['http', 'ws']) {
  pageTest(`the browser build of the client, over ${transport}`, async (t) => {
    const { url } = await startServer(t, { env: { CMDWIRE_TOKEN: TOKEN } })
    await visit(url)
    await loadClient()
    const connectWith = (token) =>
      page.evaluate(
        async ([address, token]) => {
          window.client = await window.connect(address, { token })
          await window.client.describe()
        },
        [url.replace('http', transport), token],
      )
    await t.rejects(connectWith('wrong'), { http: /not accepted/, ws: /could not be opened/ }[transport])
    await connectWith(TOKEN)
    for (const { title, calls, together } of cases) {
      await t.test(title, async (t) => {
        if (together) await Promise.all(calls.map((call) => checkCall(t, call)))
        else for (const call of calls) await checkCall(t, call)
      })
    }
  })
}
