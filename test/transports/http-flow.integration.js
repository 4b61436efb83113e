import { execFileSync } from 'node:child_process'
import { createServer } from 'node:http'
import { serve } from 'cmdwire/http'
import { chromium } from 'playwright-core'
import t from 'tap'
import flow from '../fixtures/flow-app.js'
import { needs } from '../support/processes.js'
import { metric } from '../support/raw.js'

t.test('in a browser', needs('chromium'), async (t) => {
  const { url, close } = await serve(flow, { port: 0 })
  t.teardown(close)
  const other = createServer((_, response) => response.end('')).listen(0, '127.0.0.1')
  const executablePath = String(execFileSync('sh', ['-c', 'command -v chromium'])).trim()
  const browser = await chromium.launch({ executablePath, args: ['--disable-gpu'] })
  t.teardown(() => browser.close().then(() => other.close()))
  const page = await browser.newPage()

  await page.goto(`http://127.0.0.1:${other.address().port}/`)
  await page.evaluate(async (url) => {
    const src = `${url}/commands/rows?count=1`
    const loaded = (tag) =>
      new Promise((done) =>
        document.body.append(Object.assign(document.createElement(tag), { src, onload: done, onerror: done })),
      )
    const body = new FormData()
    body.set('file', new Blob(['a']))
    const hidden = { mode: 'no-cors', referrerPolicy: 'no-referrer' }
    await Promise.allSettled([fetch(src, hidden), fetch(`${url}/commands/hash`, { ...hidden, method: 'POST', body })])
    for (const tag of ['img', 'script', 'iframe']) await loaded(tag)
  }, url)
  t.same([await metric(url, 'cmdwire_calls_total', 'forbidden'), await metric(url, 'cmdwire_calls_total')], [5, 5])

  await page.goto(`${url}/healthz`)
  const events = await page.evaluate(
    () =>
      new Promise((resolve) => {
        const [source, seen] = [new EventSource('/commands/rows?count=2'), []]
        source.onmessage = ({ data }) => seen.push(JSON.parse(data))
        source.onerror = () => source.readyState === EventSource.CLOSED && resolve(seen)
      }),
  )
  t.match(events, [{ items: [{ id: 0 }, { id: 1 }] }, { itemCount: 2 }])
  t.equal(await metric(url, 'cmdwire_calls_total', 'command="rows"'), 1, 'an EventSource runs a call once')
})
