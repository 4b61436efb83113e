import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join, relative, sep } from 'node:path'
import t from 'tap'
import { DEFAULT_LIMITS } from '../src/base/limits.js'
import { HTTP_STATUS_OF } from '../src/commands/outcome/reasons.js'
import { ROOT } from './support/processes.js'
import { readSchema } from './support/schemas.js'

const LAYERS = [
  'base',
  'arguments',
  'rules',
  'commands',
  'messages',
  'threads',
  'server',
  'generate',
  'transports',
  'bin',
]
const SOURCE = join(ROOT, 'src')
const read = (file) => readFileSync(join(ROOT, file), 'utf8')
const layerOf = (path) => LAYERS.indexOf(relative(SOURCE, path).split(sep)[0])

const files = readdirSync(SOURCE, { recursive: true }).filter((file) => file.endsWith('.ts') && file !== 'index.ts')
const imports = files.flatMap((file) =>
  [...read(`src/${file}`).matchAll(/(?:from |import\()'(\.[^']+)'/g)].map(([, target]) => [
    join(SOURCE, file),
    join(SOURCE, dirname(file), target),
  ]),
)

t.test('imports run one way', async (t) => {
  t.ok(imports.length > 100)
  t.strictSame(
    files.filter((file) => layerOf(join(SOURCE, file)) === -1),
    [],
  )
  t.strictSame(
    [...new Set(imports.filter(([from, to]) => layerOf(to) > layerOf(from)).map(([from]) => relative(SOURCE, from)))],
    [join('commands', 'threads.ts')],
    'except that a registry mounts its threads',
  )
})

t.test('a transport imports another only to mount it', async (t) => {
  const inTransports = (path) => relative(join(SOURCE, 'transports'), path).split(sep)
  const crossings = imports
    .map((pair) => pair.map(inTransports))
    .filter(([from, to]) => from[0] !== '..' && to[0] !== '..' && from[0] !== to[0])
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
