// Null, schemas and declared errors in the console.
import t from 'tap'
import { startServer } from '../support/peers.js'
import { fixture } from '../support/processes.js'
import { field, fieldAround, fillIn, message, page, pageTest, press, verdict, visit } from './console-page.js'

const { url } = await startServer(t, { app: fixture('schema-app.js') })
const choice = (name, label) => fieldAround(name).last().getByLabel(label).last()

async function sent() {
  await Promise.all([page.waitForResponse(/commands\//), press('Run')])
  await verdict('success')
  return JSON.parse(await message())
}

pageTest('left out, empty text and null can each be said', async (t) => {
  await visit(`${url}/#patch`)
  t.strictSame(await sent(), { done: false })
  await choice('note', 'Send empty text').check()
  t.strictSame(await sent(), { note: '', done: false })
  await press('Add item')
  for (const name of ['note', 'done', 'floor', 'marks']) await choice(name, 'Send null').check()
  t.strictSame(await sent(), { note: null, done: null, place: { floor: null }, marks: [null] })
  t.ok(await field('note').isDisabled())
  t.match(await fieldAround('floor').last().textContent(), 'at least 1')
})

pageTest('a union, and an object that refers to itself, can be typed as JSON or filled in', async (t) => {
  await visit(`${url}/#plan`)
  await fillIn({ reminder: '{"kind":"mail","to":"a"}' })
  t.strictSame(await sent(), { reminder: { kind: 'mail', to: 'a' } })
  await field('Form of reminder').selectOption('As fields { kind: "bell", times }')
  await field('Form of folder').selectOption({ index: 1 })
  await fillIn({ times: '2', name: 'inner' })
  await field('Form of parent').selectOption({ index: 1 })
  await field('name').last().fill('outer')
  t.strictSame(await sent(), {
    reminder: { kind: 'bell', times: 2 },
    folder: { name: 'inner', parent: { name: 'outer' } },
  })
  await fillIn({ times: '9' })
  await press('Run')
  await verdict('error')
  t.match(await fieldAround('reminder').locator('> .issue').textContent(), /times.*5/)
})

pageTest('what a whole schema refuses stands under the fields', async (t) => {
  await visit(`${url}/#plan`)
  await fillIn({ from: '2', to: '1' })
  await press('Run')
  await verdict('error')
  t.match(await page.locator('.fields > .issue').textContent(), 'It must start before it ends')
  await fillIn({ to: '3' })
  await sent()
  t.equal(await page.locator('.fields > .issue').textContent(), '')
})

pageTest('a declared error shows its name and data', async (t) => {
  await visit(`${url}/#get`)
  await fillIn({ id: '7' })
  await press('Run')
  await verdict('error')
  await page.getByText('not-found').waitFor()
  t.strictSame(JSON.parse(await field('Data').textContent()), { id: 7 })
})
