import { createServer } from 'node:http'
import { PROSE } from '../fixtures/awkward-app.js'
import { once } from '../support/deadline.js'
import { cmdwire, fixture } from '../support/processes.js'

export const AWKWARD = fixture('awkward-app.js')

export async function generated(source, target, options) {
  const { status, stdout, stderr } = await cmdwire(['generate', source, '--to', target], options)
  if (status !== 0) throw new Error(`generate exited with ${status}: ${stderr}`)
  return stdout
}

/** The URL of a server that gives every request the same answer. */
export async function answering(t, body, status = 200, headers = {}) {
  const text = typeof body === 'string' ? body : JSON.stringify(body)
  const server = createServer((_, response) => response.writeHead(status, headers).end(text)).listen(0, '127.0.0.1')
  t.teardown(() => server.close())
  await once(server, 'listening')
  return `http://127.0.0.1:${server.address().port}`
}

export const catalogOf = (...commands) => ({
  protocol: 1,
  name: 'other',
  version: '1',
  commands: commands.map((command) => ({ description: '', arguments: [], schema: {}, ...command })),
})

const nestedList = (depth) => (depth === 0 ? { type: 'string' } : { type: 'array', items: nestedList(depth - 1) })

const STRANGE_SCHEMA = {
  type: 'object',
  required: [PROSE, 7, 'undeclared'],
  properties: {
    [PROSE]: { enum: [PROSE], description: 7, format: PROSE, default: { [PROSE]: PROSE } },
    '': { type: PROSE, pattern: PROSE },
    type: { type: [{}, 'constructor'], enum: [], items: 3, anyOf: 'none' },
    outside: { $ref: 'https://example.com/schema.json' },
    broken: { $ref: `#/%/${PROSE}`, $id: PROSE },
    inherited: { $ref: '#/constructor' },
    loop: { $ref: '#/$defs/a' },
    nothing: { $ref: `#/$defs/${encodeURIComponent('*\n')}` },
    whole: { $ref: '#' },
    deep: nestedList(300),
    keys: { type: 'object', properties: { [PROSE]: true, str: false, l: null }, required: ['l'] },
    empty: { type: 'object', additionalProperties: false },
  },
  $defs: {
    a: { anyOf: [{ type: 'string' }, { $ref: '#/$defs/b' }] },
    b: { $ref: '#/$defs/a' },
    '*\n': { type: 'null' },
  },
}

/** What no registry would publish, though a server at a URL may. */
export const STRANGE_CATALOG = catalogOf(
  { name: PROSE, description: PROSE, schema: STRANGE_SCHEMA, result: STRANGE_SCHEMA },
  { name: '' },
  { name: 'typed', schema: { properties: { dict: { type: 'object', properties: { a: {} } } } } },
  {
    name: 'connect',
    schema: { properties: { a: { $ref: '#/$defs/options' } }, $defs: { options: { type: 'string' } } },
  },
)
