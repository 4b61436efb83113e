import { cpSync, realpathSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { envelopesIn, startServer } from '../support/peers.js'
import { cmdwire, node, outcome, ROOT, scratch } from '../support/processes.js'

const NAMES = '{ arg, command, createRegistry, output }'
const REGISTRY = `createRegistry({ commands: [command({ name: 'hi', run: () => output.info('hello') })] })`
const MODULE = `import ${NAMES} from 'cmdwire'\nconsole.log('banner')\nexport default ${REGISTRY}`
const TYPED = `enum Kind { A }\nconst kind: Kind = Kind.A\n${MODULE}`
const input = '{"command":"hi"}\n'

t.test('it loads every kind of module', async (t) => {
  const files = {
    'a #1 é.mjs': MODULE,
    'esm/app.js': MODULE,
    'app.cjs': `const ${NAMES} = require('cmdwire')\nmodule.exports = ${REGISTRY}`,
    'compiled.js': `const ${NAMES} = require('cmdwire')\nexports.__esModule = true\nexports.default = ${REGISTRY}`,
    'await.mjs': `await new Promise(setImmediate)\n${MODULE}`,
    'untyped.js': MODULE,
    'app.ts': TYPED,
    'esm/app.ts': TYPED,
  }
  const cwd = scratch(t, { ...files, 'esm/package.json': '{"type":"module"}' })
  for (const file of Object.keys(files)) {
    const { stdout, stderr } = await cmdwire(['stdio', file], { cwd, input })
    t.match(envelopesIn(stdout), [{ status: 'info', message: 'hello' }], file, { stderr })
    t.ok(stderr.split('banner').length <= 2, 'it ran once')
  }
})

t.test('it says what is not installed', async (t) => {
  const cwd = scratch(t, { 'app.mjs': MODULE, 'app.ts': TYPED }, { bare: true })
  const copy = join(cwd, 'node_modules/cmdwire')
  for (const name of ['dist', 'package.json']) cpSync(join(ROOT, name), join(copy, name), { recursive: true })
  const run = (app) => outcome(node([join(copy, 'dist/cmdwire.cjs'), 'stdio', app], { cwd }), input)
  for (const [argv, advice] of [
    [['mcp'], '@modelcontextprotocol/server'],
    [['worker', '--nats', 'localhost'], '@nats-io/transport-node @nats-io/kv'],
  ]) {
    const { stderr } = await outcome(node([join(copy, 'dist/cmdwire.cjs'), ...argv, 'app.mjs'], { cwd }))
    t.match(stderr, new RegExp(`^banner\\ncmdwire: .*npm install ${advice}\\n$`))
  }
  t.match(await run('app.ts'), { status: 70, stderr: /^cmdwire: app\.ts .*npm install --save-dev tsx.*\n$/ })
})

t.test("a load error's place is the file's own path, whatever its folder is named", async (t) => {
  const files = {
    'Program Files (x86)/é/top.mjs': '\nthrow new Error("no")',
    'Program Files (x86)/é/inner.cjs':
      'function fail() {\n  throw new Error("no answer from http://127.0.0.1:80")\n}\nfail()',
    'Program Files (x86)/é/syntax.mjs': '\nexport default { ) }',
    'Program Files (x86)/é/syntax.cjs': '\nmodule.exports = { ) }',
  }
  const cwd = realpathSync(scratch(t, files))
  for (const file of Object.keys(files)) {
    const { stderr } = await cmdwire(['stdio', file], { cwd })
    t.equal(stderr.slice(stderr.indexOf(' (at ')), ` (at ${join(cwd, file)}:2)\n`, file)
  }
})

t.test('what keeps it from starting gets one line and a non-zero exit', async (t) => {
  const cwd = scratch(t, {
    'none.mjs': 'export default {}',
    'throws.mjs': 'setInterval(() => {}, 99)\nthrow new Error("two\\nlines")',
    'syntax.mjs': 'const fine = 1\nexport default { ) }',
    'mistake.mjs': `import ${NAMES} from 'cmdwire'
      createRegistry({ commands: [command({ name: 'c', args: { a: arg.string({ aliases: [''] }) }, run() {} })] })`,
  })
  const { port } = new URL((await startServer(t)).url)
  const failures = [
    [['stdio', 'absent.mjs'], 70, /There is no file .*absent\.mjs/],
    [['stdio', '.'], 70, /is a folder/],
    [['serve', 'none.mjs'], 70, /does not export a registry/],
    [['stdio', 'throws.mjs'], 70, /two lines \(at .*throws\.mjs:2\)/],
    [['stdio', 'syntax.mjs'], 70, /SyntaxError.*\(at .*syntax\.mjs:2\)/],
    [['stdio', 'mistake.mjs'], 70, /Command "c", argument "a": an alias is empty/],
    [['serve', '--port', port], 70, /Port \d+ is in use/],
    [['serve', '--port', '80a'], 64, /whole number from 0 to 65535/],
    [['serve', '--prot', '1'], 64, /Did you mean "--port"/],
    [['serve', '--port'], 64, /needs a value/],
    [['sevre'], 64, /Did you mean "serve"/],
  ]
  for (const [argv, status, message] of failures) {
    const ended = await cmdwire(argv, { cwd })
    t.match(ended, { status, stdout: /^$/, stderr: /^cmdwire: .*\n$/ }, argv.join(' '))
    t.match(ended.stderr, message)
  }
  const bare = scratch(t, { 'app.mjs': MODULE }, { bare: true })
  t.match((await cmdwire(['stdio', 'app.mjs'], { cwd: bare })).stderr, /npm install cmdwire/)
})

t.test('it describes itself', async (t) => {
  t.match(await cmdwire([]), { status: 0, stdout: /cmdwire stdio \[APP\]/ })
  t.match(await cmdwire(['serve', '--help']), { status: 0, stdout: /--allow-origin ORIGIN/ })
  t.match(await cmdwire(['--version']), { status: 0, stdout: /^\d+\.\d+\.\d+\n$/ })
})
