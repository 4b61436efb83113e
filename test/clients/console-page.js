// One tab of Chromium, and the ways in which tests work the console in it.
import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { chromium } from 'playwright-core'
import t from 'tap'
import { needs, ROOT } from '../support/processes.js'

const inBrowser = needs('chromium')
const browser = inBrowser.skip
  ? undefined
  : await chromium.launch({
      executablePath: String(execFileSync('sh', ['-c', 'command -v chromium'])).trim(),
      args: ['--disable-gpu', '--disable-quic'],
    })
t.teardown(() => browser?.close())
// One tab serves every test, since opening one costs more than most of them do.
export const page = await browser?.newPage({ permissions: ['clipboard-read', 'clipboard-write'] })
const troubles = []
let visited

page?.on('pageerror', (error) => troubles.push(error.message))
page?.on('dialog', (dialog) => troubles.push(dialog.message()) && dialog.dismiss())
page?.on('console', (line) => /Content.Security.Policy|Trusted/i.test(line.text()) && troubles.push(line.text()))
page?.on('request', (sent) => new URL(sent.url()).origin !== visited.origin && troubles.push(sent.url()))

export const pageTest = (title, check) =>
  t.test(title, { ...inBrowser }, async (t) => {
    await check(t)
    t.strictSame(troubles.splice(0), [], 'no script error, policy violation, alert or request to another origin')
  })

export async function visit(address, width = 1280) {
  visited = new URL(address)
  await page.setViewportSize({ width, height: 640 })
  // A change of the hash alone loads nothing.
  if (!(await page.goto(address))) await page.reload()
}

export const field = (name) => page.getByLabel(name, { exact: true })
export const fieldAround = (name) => page.locator('.field').filter({ has: field(name) })
export const button = (name, within = page) => within.getByRole('button', { name, exact: true })
export const press = (name, within = page) => button(name, within).press('Enter')
export const hasFocus = (locator) => locator.evaluate((element) => element === document.activeElement)
export const verdict = (text) => page.locator('.badge', { hasText: text }).waitFor()
export const message = () => field('Message').textContent()

export async function fillIn(texts) {
  for (const [name, text] of Object.entries(texts)) await field(name).fill(text)
}

export async function copy(kind) {
  await press(kind)
  await press('Copy')
  await page.getByText('Copied').waitFor()
  return page.evaluate(() => navigator.clipboard.readText())
}

/** Puts the browser build's `connect` on the page's window. */
export async function loadClient() {
  await page.route('**/client.js', (route) => route.fulfill({ path: join(ROOT, 'dist/client-browser.js') }))
  // As text, since the test's loader may rewrite an import().
  await page.evaluate(`import('/client.js').then(({ connect }) => { window.connect = connect })`)
  await page.unrouteAll()
}
