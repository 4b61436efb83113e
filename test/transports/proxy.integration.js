import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { chromium } from 'playwright-core'
import t from 'tap'
import { envelopesIn, get, http, overWebSocket, post, startServer } from '../support/peers.js'
import { exited, needs, outcome, ROOT, scratch, start, watch } from '../support/processes.js'
import { eventually, freedPort } from '../support/raw.js'
import { needsRelease, releasedBuild } from '../support/released.js'

const [, RECIPE] = /^```nginx\n([\s\S]*?)^```/m.exec(readFileSync(join(ROOT, 'docs/guides/nginx.md'), 'utf8'))
const server = await startServer(t, { flags: ['--ping-interval-ms', '250'] })

/** Starts nginx with the recipe of the docs, as `change` leaves it, and gives the public URL. */
async function behindNginx(t, change = (recipe) => recipe) {
  const address = `127.0.0.1:${await freedPort()}`
  const site = change(RECIPE).replace('8080', address).replace('http://127.0.0.1:7707', server.url)
  const folders = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`)
  const config = `daemon off; master_process off; pid pid; events {} http { access_log off; ${folders.join(' ')}\n${site}}`
  const folder = scratch(t, { config }, { bare: true })
  const nginx = start('nginx', ['-p', folder, '-c', 'config', '-e', 'stderr'])
  const stderr = watch(nginx.stderr)
  t.teardown(() => nginx.kill('SIGKILL') && exited(nginx))
  const url = `http://${address}/rpc`
  await eventually(() => {
    if (nginx.exitCode !== null) throw new Error(`nginx did not start: ${stderr.text}`)
    return get(`${url}/healthz`).catch(() => false)
  })
  return url
}

const impatient = (recipe) => recipe.replace('60s', '1s')
const QUIET = { ms: 1600 }

t.test('the recipe carries calls, large bodies and WebSockets, from its own pages only', needs('nginx'), async (t) => {
  const url = await behindNginx(t)
  const { origin } = new URL(url)
  const text = 'x'.repeat(2_000_000)
  t.ok((await post(url, 'echo', { text }, { headers: { origin } })).message === text)
  t.equal((await (await overWebSocket(t, url, { origin })).call('quiet')).code, 0)
  t.equal((await post(url, 'quiet', '', { headers: { origin: 'https://other.example' } })).reason, 'forbidden')
})

t.test('heartbeats keep a quiet call past the time-out of the proxy', needs('nginx'), async (t) => {
  const url = await behindNginx(t, impatient)
  const quiet = (accept) => http(`${url}/commands/sleep`, { body: QUIET, headers: { accept } })
  const [plain, lines, events, batch, socket] = await Promise.all([
    quiet('application/json'),
    quiet('application/x-ndjson'),
    quiet('text/event-stream'),
    http(`${url}/batch`, { body: [{ command: 'sleep', args: QUIET }] }),
    overWebSocket(t, url).then(({ call }) => call('sleep', QUIET)),
  ])
  t.equal(plain.status, 504, 'a plain call has none')
  const finals = [
    envelopesIn(lines.text)[0],
    JSON.parse(/^data: (.*)/m.exec(events.text)[1]),
    JSON.parse(batch.text)[0],
    socket,
  ]
  for (const { message } of finals) t.equal(message, QUIET.ms)
})

t.test('released clients ignore heartbeats', needsRelease('nginx', 'python3'), async (t) => {
  const [folder, url] = await Promise.all([releasedBuild(), behindNginx(t, impatient)])
  const { exports } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
  const { connect } = await import(pathToFileURL(join(folder, exports['./client'].default)))
  const client = await connect(url)
  t.teardown(() => client.close())
  const script = `import cmdwire, sys
with cmdwire.connect(sys.argv[1]) as client:
    print(client.result("sleep", {"ms": ${QUIET.ms}}, on_interim=print))`
  const interim = []
  const [result, python] = await Promise.all([
    client.result('sleep', QUIET, { onInterim: (envelope) => interim.push(envelope) }),
    outcome(start('python3', ['-B', '-c', script, url], { env: { PYTHONPATH: join(folder, 'clients/python') } })),
  ])
  t.strictSame([result, interim], [QUIET.ms, []])
  t.strictSame(python, { status: 0, stdout: `${QUIET.ms}\n`, stderr: '' })
})

t.test(
  'the console works behind the recipe, and otherwise says what to allow',
  needs('nginx', 'chromium'),
  async (t) => {
    const browser = await chromium.launch({
      executablePath: String(execFileSync('sh', ['-c', 'command -v chromium'])).trim(),
      args: ['--disable-gpu', '--disable-quic'],
    })
    t.teardown(() => browser.close())
    const page = await browser.newPage()
    await page.goto(await behindNginx(t))
    await t.resolves(page.getByRole('heading', { name: 'fixture' }).waitFor())
    const mistakes = [
      (recipe) => recipe.replace(/^ *proxy_(?!pass).*/gm, ''),
      (recipe) => recipe.replace('$http_host', '$host'),
    ]
    for (const mistake of mistakes) {
      const url = await behindNginx(t, mistake)
      await page.goto(`${url}/`)
      t.match(await page.getByRole('alert').getByText('--allow-origin').textContent(), new URL(url).origin)
    }
  },
)
