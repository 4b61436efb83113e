// Today's package beside the released one. bin/copies.integration.js mixes their launchers and apps.
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { transformSync } from 'esbuild'
import t from 'tap'
import { get, http, listening, overWebSocket } from './support/peers.js'
import { APP, LAUNCHER, needs, node, outcome, ROOT, scratch, start } from './support/processes.js'
import { needsRelease, released, releasedScratch } from './support/released.js'

const { skip } = needsRelease()
const old = skip ? undefined : { ...(await released()), scratch: releasedScratch }
const today = { folder: ROOT, launcher: LAUNCHER, app: APP, scratch }

const printed = async ({ launcher }, ...argv) => (await outcome(node([launcher, ...argv]))).stdout
const serve = (t, { launcher }, app) => listening(t, node([launcher, 'serve', app, '--port', '0']))
const missing = (before, now) => before.filter((each) => !now.includes(each))

async function addressesOf(t, server) {
  const { url } = await serve(t, server, server.app)
  return { stdio: [process.execPath, server.launcher, 'stdio', server.app], http: url, ws: url.replace('http', 'ws') }
}

/** What both scripts below report, for each address. */
const REPORT = {
  echo: 'é😀',
  bigint: { bigint: '100000000000000000000' },
  issues: ['missing'],
  code: 42,
  timeout: 'timeout',
  interim: true,
  keyed: true,
  name: 'fixture',
}

const TYPESCRIPT = `import { connect } from './api.mjs'
const client = await connect(JSON.parse(process.argv[2]))
const count = () => client.result('count', { name: 'keyed' }, { idempotencyKey: process.argv[3] })
let interim = false
await client.result('steps', {}, { onInterim: () => (interim = true) })
console.log(JSON.stringify({
  echo: await client.result('echo', { text: 'é😀' }),
  bigint: await client.result('take', { bigint: 10n ** 20n }),
  issues: (await client.call('echo')).issues.map(({ problem }) => problem),
  code: await client.result('refuse').catch(({ envelope }) => envelope.code),
  timeout: (await client.call('sleep', { ms: 60000 }, { timeoutMs: 10 })).reason,
  interim,
  keyed: (await count()) === (await count()),
  name: (await client.describe()).name,
}))
await client.close()`

const PYTHON = `import json, sys
from cmdwire import CallError, connect
from api import Commands

with connect(json.loads(sys.argv[1])) as client:
    api, interims, code = Commands(client), [], None
    api.steps(_on_interim=interims.append)
    try:
        api.refuse()
    except CallError as error:
        code = error.envelope.code
    counts = [api.count(name="keyed", _idempotency_key=sys.argv[2]) for _ in range(2)]
    print(json.dumps({
        "echo": api.echo(text="é😀"),
        "bigint": api.take(bigint=10**20),
        "issues": [issue["problem"] for issue in client.call("echo").issues],
        "code": code,
        "timeout": client.call("sleep", {"ms": 60000}, timeout_ms=10).reason,
        "interim": bool(interims),
        "keyed": counts[0] == counts[1],
        "name": client.describe()["name"],
    }))
`

async function pythonWithWebsockets() {
  for (const python of ['python3', '/usr/bin/python3'].filter((each) => !needs(each).skip)) {
    if ((await outcome(start(python, ['-c', 'import websockets']))).status === 0) return python
  }
}

t.jobs = 2
t.setTimeout(120_000)

for (const [title, callers, server, library] of [
  ["released clients and generated code call today's server", old, today, old],
  ["today's clients and generated code call the released server", today, old, today],
  ["code that the release generated runs on today's clients", old, today, today],
]) {
  t.test(title, { skip }, async (t) => {
    const addresses = await addressesOf(t, server)
    // The released catalog, so that the released generator is asked for nothing newer than itself.
    const source = server === old ? addresses.http : old.app
    const generate = (target) => printed(callers, 'generate', source, '--to', target)
    const cwd = await library.scratch(t, {
      'api.mjs': transformSync(await generate('typescript'), { loader: 'ts' }).code,
      'api.py': await generate('python'),
      'calls.mjs': TYPESCRIPT,
      'calls.py': PYTHON,
    })
    const env = {
      PYTHONPATH: join(library.folder, 'clients/python'),
      PYTHONDONTWRITEBYTECODE: '1',
      NODE_EXTRA_CA_CERTS: undefined,
    }
    const python = await pythonWithWebsockets()
    for (const [language, program, script] of [
      ['TypeScript', process.execPath, 'calls.mjs'],
      ['Python', python, 'calls.py'],
    ]) {
      await t.test(language, { skip: !program && 'needs Python with websockets' }, async (t) => {
        for (const [transport, address] of Object.entries(addresses)) {
          const words = [script, JSON.stringify(address), `${language}-${transport}`]
          const { stdout, stderr } = await outcome(start(program, words, { cwd, env }))
          t.strictSame(stdout && JSON.parse(stdout), REPORT, transport, { stderr })
        }
      })
    }
  })
}

t.test("the released generator reads today's catalog", { skip }, async (t) => {
  const { url } = await serve(t, today, APP)
  t.match(await printed(old, 'generate', url, '--to', 'python'), /def account_open\(/)
  t.match(await printed(old, 'generate', url, '--to', 'typescript'), /account open/)
})

t.test('every released export is still there, and so is every type', { skip }, async (t) => {
  const entriesOf = ({ folder }) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')).exports
  const entries = Object.entries(entriesOf(old)).filter(([, entry]) => entry.types)
  const { default: ts } = await import('typescript')
  const declarations = entries.map(([, { types }]) => join(old.folder, types))
  const program = ts.createProgram(declarations, { module: ts.ModuleKind.NodeNext, noLib: true, types: [] })
  const checker = program.getTypeChecker()
  const imports = []
  for (const [index, [path, entry]] of entries.entries()) {
    const name = `cmdwire${path.slice(1)}`
    const values = Object.keys(await import(pathToFileURL(join(old.folder, entry.default))))
    t.strictSame(missing(values, Object.keys(await import(name))), [], name)
    const module = checker.getSymbolAtLocation(program.getSourceFile(declarations[index]))
    const names = checker.getExportsOfModule(module).map((symbol) => symbol.name)
    t.strictSame(missing(values, names), [], 'its declarations were read')
    imports.push(`import type { ${names.map((each) => `${each} as ${each}${index}`)} } from '${name}'`)
  }

  const cwd = scratch(t, { 'package.json': '{"type":"module"}' })
  for (const name of ['types', 'tsconfig.json'])
    cpSync(join(old.folder, 'test', name), join(cwd, name), { recursive: true })
  for (const name of ['zod', '@types'])
    symlinkSync(join(ROOT, 'node_modules', name), join(cwd, 'node_modules', name), 'junction')
  writeFileSync(join(cwd, 'types/exports.ts'), imports.join('\n'))
  const { status, stdout } = await outcome(node([join(ROOT, 'node_modules/typescript/bin/tsc'), '-p', cwd]))
  t.strictSame({ status, stdout }, { status: 0, stdout: '' }, 'the released type tests compile')
})

t.test("every name of the released Python package is in today's", needsRelease('python3'), async (t) => {
  const namesOf = async ({ folder }) => {
    const words = ['-B', '-c', 'import cmdwire; print(*cmdwire.__all__, end="")']
    return (await outcome(start('python3', words, { cwd: join(folder, 'clients/python') }))).stdout.split(' ')
  }
  const before = await namesOf(old)
  t.ok(before.includes('connect'))
  t.strictSame(missing(before, await namesOf(today)), [])
})

t.test('every released mode and flag is still there', { skip }, async (t) => {
  const modes = [...(await printed(old, '--help')).matchAll(/^ {2}cmdwire (\w+)/gm)].map(([, mode]) => mode)
  t.equal(modes.length, 7)
  for (const mode of modes) {
    const flagsOf = async (release) => (await printed(release, mode, '--help')).match(/(?<=^ {2})--[\w-]+/gm)
    const [before, now] = await Promise.all([old, today].map(flagsOf))
    t.strictSame(missing(before, now), [], mode)
  }
})

t.test('every released route answers with the same status, type and fields', { skip }, async (t) => {
  const PAGES = ['', 'console.js', 'console.css', 'console.svg', 'commands', 'openapi.json', 'healthz', 'metrics', 'ws']
  async function answersOf(release) {
    const { url } = await serve(t, release, 'demo')
    const call = { command: 'getscore', args: { score: 52 } }
    const responses = await Promise.all([
      ...PAGES.map((page) => get(`${url}/${page}`)),
      http(`${url}/commands/getscore`, { body: call.args }),
      http(`${url}/batch`, { body: call }),
    ])
    const { message } = await (await overWebSocket(t, url)).call(call.command, call.args)
    t.equal(message, 52)
    return responses.map(({ status, headers: { 'content-type': type }, text }) => ({
      status,
      type,
      fields: type.includes('json') ? Object.keys(JSON.parse(text)) : [],
    }))
  }
  const [before, now] = await Promise.all([old, today].map(answersOf))
  const kept = ({ fields, ...rest }, index) => ({
    ...rest,
    fields: before[index].fields.filter((name) => fields.includes(name)),
  })
  t.strictSame(now.map(kept), before)
})
