import { readdirSync, readFileSync } from 'node:fs'
import { join, posix, sep } from 'node:path'
import t from 'tap'
import { DEFAULT_LIMITS } from '../src/base/limits.js'
import { HTTP_STATUS_OF } from '../src/commands/outcome/reasons.js'
import { ROOT } from './support/processes.js'
import { readSchema } from './support/schemas.js'

const CLIENT = 'clients/typescript'
/** From the bottom up. A file may import from its own layer and from those below. */
const LAYERS = [
  'src/base',
  'src/flow',
  'src/arguments',
  'src/rules',
  'src/commands',
  'src/messages',
  'src/threads',
  'src/server',
  CLIENT,
  'src/generate',
  'src/transports',
  'src/bin',
  'src/create-registry.ts',
  'src/index.ts',
]
const read = (file) => readFileSync(join(ROOT, file), 'utf8')
const layerOf = (path) => LAYERS.find((layer) => `${path}/`.startsWith(`${layer}/`))
const heightOf = (path) => LAYERS.indexOf(layerOf(path.replace(/\.js$/, '.ts')))

const files = ['src', CLIENT].flatMap((folder) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((file) => /\.c?ts$/.test(file))
    .map((file) => posix.join(folder, ...file.split(sep))),
)
const IMPORT = /(?:^(?:import|export) (type )?(?:[^'=]*? from )?|\bimport\(|getBuiltinModule\()'([^']+)'/gm
const imports = files.flatMap((from) =>
  [...read(from).matchAll(IMPORT)].map(([, type, target]) => {
    const isOwn = target.startsWith('.')
    return { from, to: isOwn ? posix.join(posix.dirname(from), target) : target, isOwn, isType: type !== undefined }
  }),
)
const importsThat = (test) => imports.filter(test).map(({ from, to }) => `${from} imports ${to}`)

t.test('imports run one way', async (t) => {
  t.ok(imports.length > 1000)
  t.strictSame(
    files.filter((file) => !layerOf(file)),
    [],
  )
  t.strictSame(
    importsThat(({ from, to }) => heightOf(to) > heightOf(from)),
    [],
  )
})

t.test('flow imports nothing from Node, nor any package', async (t) => {
  t.strictSame(
    importsThat(({ from, isOwn }) => layerOf(from) === 'src/flow' && !isOwn),
    [],
  )
})

t.test('the client takes code from base and flow alone, and otherwise only the types of commands', async (t) => {
  const code = [CLIENT, 'src/base', 'src/flow']
  const types = [...code, 'src/commands', 'src/arguments']
  t.strictSame(
    importsThat(
      ({ from, to, isOwn, isType }) =>
        layerOf(from) === CLIENT && isOwn && !(isType ? types : code).includes(layerOf(to)),
    ),
    [],
  )
})

t.test('only generate, transports and bin import the client', async (t) => {
  const allowed = [CLIENT, 'src/generate', 'src/transports', 'src/bin']
  t.strictSame(
    importsThat(({ from, to }) => layerOf(to) === CLIENT && !allowed.includes(layerOf(from))),
    [],
  )
})

t.test('a transport imports another only to mount it', async (t) => {
  const crossings = imports
    .filter(({ from, to }) => layerOf(from) === 'src/transports' && layerOf(to) === 'src/transports')
    .map(({ from, to }) => [from, to].map((path) => path.split('/').slice(2)))
    .filter(([from, to]) => from[0] !== to[0])
    .map(([from, to]) => `${from[0]} mounts ${to.join('/')}`)
  t.strictSame([...new Set(crossings)].sort(), [
    'http mounts jsonrpc/codec.js',
    'http mounts mcp/endpoint.js',
    'http mounts websocket/endpoint.js',
    'http mounts websocket/upgrades.js',
    'mcp mounts stdio/lines.js',
    'mcp mounts stdio/serve.js',
    'nats mounts http/serve.js',
    'stdio mounts jsonrpc/on-stdio.js',
    'stdio mounts socket/serve.js',
  ])
})

t.test('the reasons are the same in the code, the schema and the docs', async (t) => {
  t.strictSame(readSchema('envelope').properties.reason.enum, Object.keys(HTTP_STATUS_OF))
  const rows = [...read('docs/errors.md').matchAll(/^\| `([a-z-]+)` \| (\d{3}) \|/gm)]
  t.strictSame(Object.fromEntries(rows.map(([, reason, status]) => [reason, Number(status)])), HTTP_STATUS_OF)
})

t.test('the limits and their defaults are the same in the code and the docs', async (t) => {
  const rows = [...read('docs/limits.md').matchAll(/^\| `(\w+)` \| ([\d,]+)( MiB)? \|/gm)]
  const valueIn = (digits, unit) => Number(digits.replaceAll(',', '')) * (unit ? 2 ** 20 : 1)
  t.strictSame(Object.fromEntries(rows.map(([, name, digits, unit]) => [name, valueIn(digits, unit)])), DEFAULT_LIMITS)
})
