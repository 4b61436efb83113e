// The launcher is of one copy of cmdwire, and the app imports another.
import { cpSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { buildSync } from 'esbuild'
import t from 'tap'
import { startBroker, startGateway } from '../support/cluster.js'
import { envelopesIn, jsonLines, listening, post } from '../support/peers.js'
import { cmdwire, exited, LAUNCHER, needs, node, outcome, ROOT, scratch, watch } from '../support/processes.js'
import { needsRelease, released, releasedScratch } from '../support/released.js'

const NAMES = '{ command, createRegistry, output }'
const REGISTRY = `createRegistry({
  name: 'copied',
  commands: [command({ name: 'hi', run: () => output.info('hello') })],
  onClose: () => console.error('closed'),
})`
const MODULE = `import ${NAMES} from 'cmdwire'\nconsole.log('banner')\nexport default ${REGISTRY}`
const COMMON = `const ${NAMES} = require('cmdwire')\nconsole.log('banner')`
const APPS = {
  'app.mjs': MODULE,
  'await.mjs': `await new Promise(setImmediate)\n${MODULE}`,
  'app.cjs': `${COMMON}\nmodule.exports = ${REGISTRY}`,
  'compiled.cjs': `${COMMON}\nexports.__esModule = true\nexports.default = ${REGISTRY}`,
  'app.mts': `enum Kind { A }\n${MODULE}`,
  'app.ts': `enum Kind { A }\n${MODULE}`,
}
const HELLO = { status: 'info', message: 'hello' }
const ONCE = 'banner\nclosed\n'
const input = jsonLines({ command: 'hi' })

async function servesInEveryMode(t, launcher, cwd) {
  const launch = (...argv) => node([launcher, ...argv], { cwd })
  for (const app of Object.keys(APPS)) {
    const { status, stdout, stderr } = await outcome(launch('stdio', app), input)
    t.strictSame({ status, stderr }, { status: 0, stderr: ONCE }, `${app} runs once, and prints to stderr`)
    t.match(envelopesIn(stdout), [HELLO])
  }

  const limited = await outcome(launch('stdio', 'app.mjs', '--max-message-bytes', '8'), input)
  t.match(envelopesIn(limited.stdout), [{ reason: 'too-large' }], 'flags count')

  const ran = await outcome(launch('run', 'app.mjs', '--json', 'hi'))
  t.match({ ...ran, stdout: envelopesIn(ran.stdout) }, { status: 2, stdout: [HELLO], stderr: ONCE })

  const generated = await outcome(launch('generate', 'app.mjs', '--to', 'openapi'))
  t.equal(JSON.parse(generated.stdout).info.title, 'copied')

  const params = { protocolVersion: '2025-06-18', capabilities: {}, clientInfo: { name: 'test', version: '1' } }
  const mcp = await outcome(
    launch('mcp', 'app.mjs'),
    jsonLines({ jsonrpc: '2.0', id: 1, method: 'initialize', params }),
  )
  t.equal(JSON.parse(mcp.stdout).result.serverInfo.name, 'copied')

  const server = await listening(t, launch('serve', 'app.mjs', '--port', '0'))
  t.match(await post(server.url, 'hi', {}), HELLO)
  server.child.kill('SIGTERM')
  t.equal(await exited(server.child), 0)
  await server.stderr.until(/closed\n/)
  t.equal(server.stderr.text, ONCE)

  await t.test('as a worker', needs('nats-server'), async (t) => {
    const broker = await startBroker(t)
    const worker = launch('worker', 'app.mjs', '--nats', broker.url)
    t.teardown(() => worker.kill('SIGKILL'))
    const [{ url }] = await Promise.all([startGateway(t, broker), watch(worker.stdout).until(/^\{"ready":true\}\n$/)])
    t.match(await post(url, 'hi', {}), HELLO)
  })
}

/** One file that holds an app and the cmdwire that it imports. */
function bundle(cwd, format) {
  const outfile = join(cwd, format === 'esm' ? 'bundle.mjs' : 'bundle.cjs')
  const external = ['@nats-io/*', '@modelcontextprotocol/*', 'fastify', 'ws']
  const entryPoints = [join(cwd, 'app.mjs')]
  buildSync({ entryPoints, outfile, format, external, bundle: true, platform: 'node', logLevel: 'error' })
  return outfile
}

t.jobs = 2

t.test('the launcher serves an app on the released library', needsRelease(), async (t) => {
  await servesInEveryMode(t, LAUNCHER, await releasedScratch(t, APPS))
})

t.test("the released launcher serves an app on today's library", needsRelease(), async (t) => {
  await servesInEveryMode(t, (await released()).launcher, scratch(t, APPS))
})

t.test('the copy that made the registry serves it, wherever the app has it from', async (t) => {
  const WHO = `import { command, createRegistry } from 'cmdwire'
    export default createRegistry({ commands: [command({ name: 'who', run: () => globalThis.launchedBy })] })`
  const cwd = scratch(t, { 'app.mjs': "process.chdir('inner')\nexport { default } from './inner/app.mjs'" })
  const inner = scratch(t, { 'app.mjs': WHO }, { bare: true })
  symlinkSync(inner, join(cwd, 'inner'), 'junction')
  const copy = join(inner, 'node_modules/cmdwire')
  for (const name of ['dist', 'package.json']) cpSync(join(ROOT, name), join(copy, name), { recursive: true })
  const banner = { js: "globalThis.launchedBy = 'inner'" }
  buildSync({ entryPoints: [LAUNCHER], outfile: join(copy, 'dist/cmdwire.cjs'), banner })
  const { stdout } = await cmdwire(['stdio', 'app.mjs'], { cwd, input: jsonLines({ command: 'who' }) })
  t.match(envelopesIn(stdout), [{ message: 'inner' }])
})

t.test('a bundle of the same release is served', async (t) => {
  const cwd = scratch(t, APPS)
  for (const format of ['esm', 'cjs']) {
    t.match(envelopesIn((await cmdwire(['stdio', bundle(cwd, format)], { input })).stdout), [HELLO], format)
  }
})

t.test('where releases cannot be mixed, it says what to do', needsRelease(), async (t) => {
  const { launcher, folder, app } = await released()
  const advice = /made by cmdwire [\d.]+, which cmdwire [\d.]+ cannot serve\. Install one release for both/
  const mixes = [
    [LAUNCHER, await releasedScratch(t, APPS)],
    [launcher, scratch(t, APPS)],
  ]
  for (const [launcher, cwd] of mixes) {
    t.match(await outcome(node([launcher, 'stdio', bundle(cwd, 'esm')])), { status: 70, stdout: /^$/, stderr: advice })
  }
  const load = (...path) => import(pathToFileURL(join(...path)))
  for (const [library, module] of [
    [ROOT, app],
    [folder, join(ROOT, 'test/fixtures/app.js')],
  ]) {
    const [{ serve }, { default: registry }] = [await load(library, 'dist/http.js'), await load(module)]
    await t.rejects(async () => serve(registry, { port: 0 }), advice)
  }
})

t.test('a registry is no thenable, and names the release of its package', async (t) => {
  const { createRegistry } = await import('cmdwire')
  const registry = createRegistry({ commands: [] })
  t.equal(await registry, registry)
  t.equal(`${registry[Symbol.for('cmdwire.copy')].release}\n`, (await cmdwire(['--version'])).stdout)
})
