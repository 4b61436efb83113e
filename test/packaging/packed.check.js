// What a user does with the package from `npm pack`. It is packed and installed once, without the optional peers.
import { copyFileSync, cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { connect } from 'cmdwire/client'
import t from 'tap'
import { sh } from '../support/checkout.js'
import { envelopesIn, jsonLines, listening } from '../support/peers.js'
import { node, outcome, ROOT, scratch, start } from '../support/processes.js'
import { freedPort } from '../support/raw.js'

const tool = (name) => `'${join(ROOT, 'node_modules/.bin', name)}'`
const emptyFolder = (t) => scratch(t, {}, { bare: true })

const cwd = scratch(t, { 'package.json': '{}' }, { bare: true })
const installed = join(cwd, 'node_modules/cmdwire')
const launcher = join(installed, 'dist/cmdwire.cjs')
const packed = (await sh(ROOT, `npm pack --silent --ignore-scripts --pack-destination '${cwd}'`)).trim()
await sh(cwd, `npm install --prefer-offline --no-audit ./${packed} @types/node@20`)
cpSync(join(import.meta.dirname, 'fixtures'), cwd, { recursive: true })

const BANNER = `import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);`
const FLAGS = { cjs: '', mjs: `--format=esm --banner:js="${BANNER}"` }

/** Bundles into a folder that holds nothing else. */
async function bundle(t, source, extension = 'cjs') {
  const file = join(emptyFolder(t), `bundle.${extension}`)
  const line = `${tool('esbuild')} '${source}' --bundle --platform=node ${FLAGS[extension]} --outfile='${file}' 2>&1`
  t.notMatch(await sh(cwd, line), /warning/i, 'it bundles with no warning')
  return file
}

const runner = (file) => (words, input) => outcome(node([file, ...words], { cwd: dirname(file) }), input)

async function servesStdio(t, child) {
  const calls = [{ mail: 'a@b.org', sizes: [1] }, { code: '1' }, { mail: 'a' }, { sizes: ['a'] }]
  const input = jsonLines(...calls.map((args) => ({ command: 'shout', args: { code: 'abc', ...args } })))
  const refused = (name) => ({ issues: [{ argument: name }] })
  t.match(envelopesIn((await outcome(child, input)).stdout), [
    { message: 'ABC' },
    ...['code', 'mail', 'sizes'].map(refused),
  ])
}

for (const extension of Object.keys(FLAGS)) {
  t.test(`a .${extension} bundle does everything with no node_modules`, async (t) => {
    const file = await bundle(t, 'main.mjs', extension)
    const run = runner(file)
    await servesStdio(t, node([file, 'stdio']))
    t.match(await run(['run', 'shout', '--code', 'abc']), { stdout: /ABC/ })
    t.match(await run(['run', 'shout', '--help']), { stdout: /--code/ })

    const { url } = await listening(t, node([file, 'serve']))
    for (const address of [[], [url], [url.replace('http', 'ws')]]) {
      t.match(await run(['call', ...address]), { stdout: 'ABC\n' }, `its client calls ${address[0] ?? 'a child'}`)
    }
    const pages = { '': /<!doctype html>/i, 'console.js': /./, 'console.css': /./, 'console.svg': /<svg/ }
    for (const [path, content] of Object.entries({ ...pages, 'openapi.json': /commands\/shout/ })) {
      const reply = await fetch(`${url}/${path}`)
      t.ok(reply.ok && content.test(await reply.text()), `it serves /${path}`)
    }
    const body = new FormData()
    body.set('data', new Blob(['abc']))
    t.match(await (await fetch(`${url}/commands/reverse`, { method: 'POST', body })).json(), { message: btoa('cba') })

    t.match(await run(['mcp']), { stderr: /Run: npm install @modelcontextprotocol/ })
    t.match(await run(['serve', 'mcp']), { stderr: /Run: npm install @modelcontextprotocol/ })
    t.match(await run(['worker', 'nats://127.0.0.1:1']), { stderr: /Run: npm install @nats-io/ })
  })
}

t.test('a bundle holds the optional peers that are installed', async (t) => {
  const run = runner(await bundle(t, join(import.meta.dirname, 'fixtures/main.mjs')))
  const params = { name: 'shout', arguments: { code: 'abc' } }
  t.match(await run(['mcp'], jsonLines({ jsonrpc: '2.0', id: 1, method: 'tools/call', params })), { stdout: /ABC/ })
  t.match(await run(['worker', `nats://127.0.0.1:${await freedPort()}`]), { stderr: /The broker at .* cannot be used/ })
})

t.test('the launcher serves a bundle that exports its registry', async (t) => {
  const file = await bundle(t, 'app.mjs')
  await servesStdio(t, node([launcher, 'stdio', file]))
  const client = await connect([process.execPath, launcher, 'stdio', file])
  t.teardown(() => client.close())
  t.strictSame([...(await client.result('reverse', { data: Uint8Array.of(1, 2) }))], [2, 1])
})

t.test('a single executable serves stdio', async (t) => {
  const main = await bundle(t, 'main.mjs')
  const folder = dirname(main)
  writeFileSync(join(folder, 'sea.json'), JSON.stringify({ main, output: 'sea.blob' }))
  copyFileSync(process.execPath, join(folder, 'app'))
  await sh(folder, `'${process.execPath}' --experimental-sea-config sea.json && rm '${main}'`)
  const fuse = 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2'
  await sh(folder, `${tool('postject')} app NODE_SEA_BLOB sea.blob --sentinel-fuse ${fuse}`)
  const app = (...words) => start('./app', words, { cwd: folder })
  await servesStdio(t, app('stdio'))
  t.match(await outcome(app('run', '--help')), { stdout: /Usage:\s+\S*app / })
  t.match(await outcome(app('mcp')), { stderr: /Run: npm install/ })
})

t.test('Jest requires it, with no settings', async (t) => {
  copyFileSync(join(cwd, 'under-jest.cjs'), join(cwd, 'app.test.js'))
  t.match(await sh(cwd, `${tool('jest')} 2>&1`), /Tests: +5 passed, 5 total/)
})

t.test('require and import mix', async (t) => {
  const script = `const required = require('cmdwire')
    import('cmdwire').then((imported) => console.log(imported.createRegistry === required.createRegistry))`
  t.match(await outcome(node(['-e', script], { cwd })), { stdout: 'true\n' }, 'Node loads one copy')

  const mixed = `const { serveStdio } = require('cmdwire/stdio')
    import('./app.mjs').then((app) => serveStdio(app.default))`
  writeFileSync(join(cwd, 'mixed.cjs'), mixed)
  await servesStdio(t, node(['--no-experimental-require-module', 'mixed.cjs'], { cwd }))
  const copies = readFileSync(await bundle(t, 'mixed.cjs'), 'utf8').match(/Symbol\.for\("cmdwire\.copy"\)/g)
  t.equal(copies.length, 1, 'and so does a bundle')
})

t.test('the types resolve in every way', async (t) => {
  t.match(await sh(cwd, `${tool('attw')} --no-definitely-typed ${packed}`), /No problems found/)
  const made = `import { arg, command, createRegistry } from 'cmdwire'
    // @ts-expect-error the types are really there
    command({ name: 'wrong', args: { n: arg.integer() }, run: ({ n }) => n.toUpperCase() })
    export const registry = createRegistry({ commands: [command({ name: 'one', run: () => 1 })] })`
  const served = `import { serveStdio } from 'cmdwire/stdio'\nimport { registry } from './made.cjs'\nserveStdio(registry)`
  writeFileSync(join(cwd, 'made.cts'), made)
  writeFileSync(join(cwd, 'served.mts'), served)
  t.equal(await sh(cwd, `${tool('tsc')} --strict --noEmit --module node16 --target es2022 served.mts`), '')
})

t.test('no link in the installed pages is dead', async (t) => {
  const pages = readdirSync(installed, { recursive: true }).filter((name) => /^(?!node_modules).*\.md$/.test(name))
  const links = pages.flatMap((page) => {
    const prose = readFileSync(join(installed, page), 'utf8').replace(/^```[\s\S]*?^```|`[^`\n]*`/gm, '')
    return [...prose.matchAll(/\]\((?!\w+:)([^)#]+)/g)].map(([, target]) => ({ page, target }))
  })
  t.ok(links.some(({ target }) => target.includes('examples/')))
  t.strictSame(
    links.filter(({ page, target }) => !existsSync(join(installed, dirname(page), target))),
    [],
  )
})

t.test(
  'an app with declarations compiles under the settings of tsc --init, on the newest TypeScript too',
  async (t) => {
    const folder = scratch(t, { 'package.json': '{"type":"module"}' }, { bare: true })
    await sh(
      folder,
      `npm install --prefer-offline --no-audit '${join(cwd, packed)}' zod @types/node@20 typescript@latest`,
    )
    copyFileSync(join(cwd, 'declared.mts'), join(folder, 'declared.mts'))
    writeFileSync(
      join(folder, 'readme.mts'),
      /```js\n([^`]*(?:`[^`]+)*?)```/.exec(readFileSync(join(ROOT, 'README.md'), 'utf8'))[1],
    )
    for (const tsc of [tool('tsc'), 'node_modules/.bin/tsc']) {
      await sh(folder, `rm -f tsconfig.json && ${tsc} --init`)
      t.equal(await sh(folder, `${tsc} --outDir node_modules/.out || true`), '')
    }
  },
)
