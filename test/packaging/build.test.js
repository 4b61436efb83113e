import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { cmdwire, node, outcome, ROOT, scratch } from '../support/processes.js'

const read = (name) => readFileSync(join(ROOT, 'dist', name), 'utf8')
const sourcesOf = (name) => JSON.parse(read(`${name}.map`)).sources
const modules = readdirSync(join(ROOT, 'dist')).filter((name) => name.endsWith('.js'))

t.test('no module of the server is built twice', async (t) => {
  const sources = modules
    .filter((name) => !name.startsWith('client'))
    .flatMap(sourcesOf)
    .filter((source) => !source.endsWith('.json'))
  t.ok(sources.includes('../src/commands/registry.ts'))
  t.strictSame(
    sources.filter((source, index) => sources.indexOf(source) !== index),
    [],
  )
})

t.test('a spawned stdio server loads one chunk, and no package', async (t) => {
  const loaded = new Set(['launch.js', 'index.js'])
  for (const name of loaded) {
    for (const [, target] of read(name).matchAll(/(?:\bimport|\}\s*from)\s*"(?:\.\/)?(?!node:)([^"]*)";/g)) {
      loaded.add(target)
    }
  }
  t.match([...loaded].join(' '), /^launch\.js index\.js chunk-\w+\.js$/)
})

t.test('a stack names the source, where node is asked to', async (t) => {
  const script = "import { createRegistry } from 'cmdwire'; createRegistry({})"
  const { stderr } = await outcome(node(['--enable-source-maps', '--input-type=module', '-e', script], { cwd: ROOT }))
  t.match(stderr, /at createRegistry \(.*src.create-registry\.ts:\d+/)
})

t.test('a first call leaves the slow modules of Node unloaded', async (t) => {
  const app = `import { command, createRegistry } from 'cmdwire'
    export default createRegistry({ commands: [command({ name: 'loaded', run: () => process.moduleLoadList })] })`
  const cwd = scratch(t, { 'app.mjs': app })
  const { stdout } = await cmdwire(['stdio', 'app.mjs'], { cwd, input: '{"command":"loaded"}\n' })
  t.match(stdout, /"NativeModule net"/)
  t.notMatch(stdout, /"NativeModule (?:perf_hooks|crypto|http|child_process|worker_threads)"/)
})

t.test('the code that every start loads is ASCII, which V8 reads sooner', async (t) => {
  const chunks = read('index.js').match(/chunk-\w+\.js/g)
  t.strictSame(
    chunks.flatMap((name) => read(name).match(/.{0,20}\P{ASCII}/gu) ?? []),
    [],
  )
})
