// Files and cookies, as Chromium handles them.
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { arg, command, createRegistry } from 'cmdwire'
import { serve } from 'cmdwire/http'
import t from 'tap'
import { once } from '../support/deadline.js'
import { startServer } from '../support/peers.js'
import { fixture, needs } from '../support/processes.js'
import { button, field, message, page, pageTest, press, verdict, visit } from './console-page.js'

const { url } = await startServer(t, { app: fixture('files-app.js') })

async function saved(action) {
  const [download] = await Promise.all([page.waitForEvent('download'), action()])
  return [download.suggestedFilename(), readFileSync(await download.path(), 'utf8')]
}

pageTest('a link saves a file under its name, and never shows it as a page', async (t) => {
  await visit(`${url}/`)
  const title = await page.title()
  const follow = (path) => saved(() => page.evaluate((href) => location.assign(href), `${url}/commands/${path}`))
  t.same(await follow('report'), ['März.csv', '0\n1\n'])
  const [name, text] = await follow(`file?${new URLSearchParams({ name: '../日本 "a".html', type: 'text/html' })}`)
  t.match({ name, text }, { name: /^[^/]*日本 .a.\.html$/, text: /^<script>/ })
  t.not(await page.title(), 'ran', `the page is still ${title}`)
})

pageTest('the console keeps the names of files, both ways', async (t) => {
  const note = { name: 'é.txt', mimeType: 'text/plain', buffer: Buffer.from('hi') }
  await visit(`${url}/#shout`)
  await field('note').setInputFiles(note)
  await press('Run')
  await verdict('success')
  t.same(await saved(() => press('Save file')), ['loud é.txt', 'HI'])
  await visit(`${url}/#tell`)
  await field('data').setInputFiles(note)
  await press('Run')
  await verdict('success')
  t.same(JSON.parse(await message()).stream, { name: 'é.txt', type: 'text/plain', text: 'hi' })
  await visit(`${url}/#report`)
  await press('Run')
  await verdict('success')
  t.same(await saved(() => press('Save file')), ['März.csv', '0\n1\n'])
})

const whoami = () =>
  createRegistry({ commands: [command({ name: 'whoami', result: arg.string(), run: (_, { caller }) => caller })] })

pageTest('the console takes a token though the server has not asked for one', async (t) => {
  const server = await serve(whoami(), { port: 0, authenticate: ({ token }) => token ?? 'nobody' })
  t.teardown(server.close)
  await visit(`${server.url}/#whoami`)
  await button('Run').waitFor()
  await press('Set token')
  await field('Token').fill('ann')
  await press('Connect')
  await page.getByRole('dialog').waitFor({ state: 'hidden' })
  await press('Run')
  await verdict('success')
  t.equal(await message(), 'ann')
})

t.test('a page of another origin sends its cookie only with allowCredentials', needs('chromium'), async (t) => {
  const site = createServer((_, response) => response.setHeader('set-cookie', 'user=ann').end()).listen(0, '127.0.0.1')
  await once(site, 'listening')
  const tab = await (await page.context().browser().newContext()).newPage()
  t.teardown(() => tab.close().then(() => site.close().closeAllConnections()))
  const origin = `http://127.0.0.1:${site.address().port}`
  await tab.goto(origin)
  for (const allowCredentials of [true, false]) {
    const options = { port: 0, allowOrigins: [origin], allowCredentials, authenticate: ({ headers }) => headers.cookie }
    const server = await serve(whoami(), options)
    t.teardown(server.close)
    const init = { method: 'POST', credentials: 'include', headers: { 'content-type': 'application/json' } }
    const call = ([address, init]) =>
      fetch(address, init).then(
        async (response) => (await response.json()).message,
        () => 'blocked',
      )
    t.equal(
      await tab.evaluate(call, [`${server.url}/commands/whoami`, init]),
      allowCredentials ? 'user=ann' : 'blocked',
    )
  }
})
