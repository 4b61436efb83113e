import { join } from 'node:path'
import t from 'tap'
import { sh, USER_ENV } from '../support/checkout.js'
import { get, startServer } from '../support/peers.js'
import { node, ROOT, scratch, watch } from '../support/processes.js'

// ws masks a frame with its optional addon only from 48 bytes on.
const TEXT = 'long enough '.repeat(10)
const ROUTE = `import { connect } from 'cmdwire/client'
export const dynamic = 'force-dynamic'
export async function GET(request) {
  const client = await connect(new URL(request.url).searchParams.get('address'), { timeoutMs: 10000 })
  return new Response(await client.result('echo', { text: '${TEXT}' }).catch(String).finally(client.close))
}`

t.test('the client works in a Next.js route that webpack has built', async (t) => {
  const cwd = scratch(t, { 'package.json': '{}', 'app/echo/route.js': ROUTE }, { bare: true })
  const packed = (await sh(ROOT, `npm pack --ignore-scripts --silent --pack-destination '${cwd}'`))
    .trim()
    .split('\n')
    .at(-1)
  await sh(cwd, `npm install --prefer-offline --no-audit --no-fund next@15.5 react@19 react-dom@19 ./${packed}`)
  await sh(cwd, 'NEXT_TELEMETRY_DISABLED=1 npx next build')
  const words = [join(cwd, 'node_modules/next/dist/bin/next'), 'start', '--hostname', '127.0.0.1', '--port', '0']
  const site = node(words, { cwd, env: { ...USER_ENV, NEXT_TELEMETRY_DISABLED: '1' } })
  t.teardown(() => site.kill('SIGKILL'))
  const [, origin] = await watch(site.stdout).until(/(http:\/\/127\.0\.0\.1:\d+)[\s\S]*Ready/)
  const { url } = await startServer(t)
  for (const address of [url, url.replace('http', 'ws')]) {
    t.equal((await get(`${origin}/echo?address=${address}`)).text, TEXT, address)
  }
})
