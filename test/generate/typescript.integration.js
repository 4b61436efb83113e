import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { startServer } from '../support/peers.js'
import { fixture, node, outcome, ROOT, scratch } from '../support/processes.js'
import { AWKWARD, answering, catalogOf, generated, STRANGE_CATALOG } from './support.js'

const sources = {
  awkward: AWKWARD,
  demo: 'demo',
  empty: await answering(t, catalogOf()),
  flow: fixture('flow-app.js'),
  schema: fixture('schema-app.js'),
  strange: await answering(t, STRANGE_CATALOG),
}
const modules = await Promise.all(
  Object.entries(sources).map(async ([name, source]) => [`${name}.ts`, await generated(source, 'typescript')]),
)

const STRICT = { strict: true, noUnusedLocals: true, verbatimModuleSyntax: true, skipLibCheck: true, types: [] }
const project = (file, options) =>
  JSON.stringify({
    compilerOptions: { ...STRICT, target: 'es2022', module: 'nodenext', ...options },
    files: ['calls.ts', file, ...modules.map(([name]) => name)],
  })
const SPAWNING = "import { connect } from './demo.js'\n\nexport const spawn = () => connect(['cmdwire', 'stdio'])"

const folder = scratch(t, {
  ...Object.fromEntries(modules),
  'calls.ts': readFileSync(join(import.meta.dirname, 'typescript-calls.ts')),
  'in-node.ts': SPAWNING,
  'in-browser.ts': SPAWNING.replace('\n\n', '\n// @ts-expect-error: a browser spawns nothing\n'),
  'package.json': '{"type":"module"}',
  'node.json': project('in-node.ts'),
  'browser.json': project('in-browser.ts', { customConditions: ['browser'], noEmit: true }),
})
const compile = (name) => outcome(node([join(ROOT, 'node_modules/typescript/bin/tsc'), '-p', join(folder, name)]))
const load = (name) => import(pathToFileURL(join(folder, name)))

t.test('right calls compile and wrong ones do not, for Node and for browsers', async (t) => {
  for (const result of await Promise.all([compile('node.json'), compile('browser.json')])) {
    t.strictSame(result, { status: 0, stdout: '', stderr: '' })
  }
})

t.test('the compiled calls run against a server', async (t) => {
  const { url } = await startServer(t, { app: AWKWARD, env: { CMDWIRE_TOKEN: 'sesame' } })
  const { rightCalls } = await load('calls.js')
  t.strictSame(await rightCalls(url), [
    '__proto__',
    `it's "so"`,
    {},
    { ['__proto__']: 'p', constructor: 'c', '\'"""\\': 'q', 'x\u2028y': 'u' },
    'two\nlines',
    1,
    'b',
    { nested: [1, [2]], open: { id: 1, more: 2 } },
    'timeout',
  ])
})

t.test('whatever a catalog holds, the code that runs is the same', async (t) => {
  const code = (name) => readFileSync(join(folder, `${name}.js`), 'utf8')
  t.strictSame(code('empty').match(/^import .*/gm), ["import { connect as connectUntyped } from 'cmdwire/client';"])
  for (const name of ['awkward', 'demo', 'strange']) t.equal(code(name), code('empty'), name)
})

t.test('descriptions become doc comments', async (t) => {
  t.match(Object.fromEntries(modules)['demo.ts'], /\/\*\* A score from 0 to 100 \*\/\n +score: number\n/)
})
