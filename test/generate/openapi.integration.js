import { Validator } from '@seriousme/openapi-schema-validator'
import { arg, command, createRegistry } from 'cmdwire'
import { cmdwirePlugin } from 'cmdwire/http'
import fastify from 'fastify'
import t from 'tap'
import { HTTP_STATUS_OF } from '../../src/commands/outcome/reasons.js'
import registry, { COMMAND_NAMES } from '../fixtures/awkward-app.js'
import { envelopesIn, get, http, startServer } from '../support/peers.js'
import { APP, fixture } from '../support/processes.js'
import { newAjv } from '../support/schemas.js'
import { AWKWARD, answering, catalogOf, generated, STRANGE_CATALOG } from './support.js'

const FLOW = fixture('flow-app.js')
const { url } = await startServer(t, { app: AWKWARD, flags: ['--max-message-bytes', '4096'] })
const served = async (base, options) => JSON.parse((await get(`${base}/openapi.json`, options)).text)
const written = async (source) => JSON.parse(await generated(source, 'openapi'))
const document = await served(url)

const validator = new Validator()
const ajv = newAjv().addSchema(document, 'api')
const accepts = (schema, value) => ajv.validate(JSON.parse(JSON.stringify(schema).replaceAll('"#/', '"api#/')), value)
const operationAt = (path) => Object.values(document.paths[path])[0]

function responseOf(path, status) {
  const response = operationAt(path).responses[status]
  return response.$ref ? document.components.responses[response.$ref.split('/').at(-1)] : response
}
const replySchema = (path, status) => responseOf(path, status).content['application/json'].schema

t.test('an outside validator accepts the documents', async (t) => {
  const others = await Promise.all(['demo', APP, FLOW, await answering(t, catalogOf())].map(written))
  for (const each of [document, ...others]) t.strictSame(await validator.validate(each), { valid: true })
})

t.test('that validator refuses a broken document', async (t) => {
  const { Envelope, ...schemas } = document.components.schemas
  t.match(await validator.validate({ ...document, info: {} }), { valid: false })
  t.match(await validator.validate({ ...document, components: { ...document.components, schemas } }), { valid: false })
})

t.test('a catalog cannot make the document refer to another', async (t) => {
  const strange = await written(await answering(t, STRANGE_CATALOG))
  t.strictSame(await validator.validate(strange), { valid: true })
  t.notMatch(JSON.stringify(strange), /"\$id"|"\$ref":"(?!#\/components\/)/)
})

t.test('the launcher writes the document that the server gives', async (t) => {
  t.equal(JSON.stringify(await written(AWKWARD)), (await get(`${url}/openapi.json`)).text)
})

t.test('each command has a path that reaches it, and an id of its own', async (t) => {
  const paths = Object.keys(document.paths)
  const answers = await Promise.all(paths.slice(0, COMMAND_NAMES.length).map((path) => http(url + path)))
  t.strictSame(
    answers.map(({ envelope }) => envelope.message),
    COMMAND_NAMES,
  )
  t.notMatch(paths.join(''), /[{}]/)
  t.equal(new Set(paths.map((path) => operationAt(path).operationId)).size, registry.describe().commands.length + 3)
})

t.test('arguments that are a union are a union in the body, and side by side in a query', async (t) => {
  const typed = await written(fixture('typed-http-app.js'))
  t.strictSame(await validator.validate(typed), { valid: true })
  const { post, get } = typed.paths['/commands/shape']
  const fits = newAjv()
    .addSchema(typed, 'api')
    .getSchema(`api${post.requestBody.content['application/json'].schema.$ref}`)
  const bodies = [
    { kind: 'circle', radius: 1 },
    { kind: 'square', side: 1 },
    { kind: 'circle', side: 1 },
    { kind: 'square' },
  ]
  t.strictSame(
    bodies.map((body) => fits(body)),
    [true, true, false, false],
  )
  t.strictSame(
    get.parameters.flatMap((each) => (each.in === 'query' ? each.name : [])),
    ['kind', 'radius', 'side'],
  )
})

t.test('a call lists every status and both headers', async (t) => {
  const { responses, parameters } = operationAt('/commands/steps')
  const statuses = new Set([200, 422, ...Object.values(HTTP_STATUS_OF), 'default'].map(String))
  t.strictSame(Object.keys(responses), [...statuses].sort())
  t.strictSame(
    parameters.map(({ $ref }) => document.components.parameters[$ref.split('/').at(-1)].name),
    ['Cmdwire-Timeout-Ms', 'Idempotency-Key'],
  )
})

t.test('real replies fit the response schemas', async (t) => {
  const exchanges = [
    ['/commands/steps', 200],
    ['/commands/tree', 200, { body: { tree: { label: 'a', children: [{ label: 'b' }] } } }],
    ['/commands/wire/forms', 200, { body: { big: 1, day: '2024-01-31' } }],
    ['/commands/tree', 400],
    ['/commands/steps', 403, { headers: { origin: 'http://other.example' } }],
    ['/commands/names', 413, { body: { from: 'x'.repeat(5000) } }],
    ['/commands/refuse', 422],
    ['/commands/break', 500],
    ['/commands/hang', 504, { headers: { 'cmdwire-timeout-ms': '1' } }],
    ['/batch', 200, { body: [{ id: 1, command: 'steps' }, { command: 'absent' }] }],
    ['/batch', 400, { body: {} }],
    ['/commands', 200, { method: 'GET' }],
    ['/healthz', 200, { method: 'GET' }],
  ]
  for (const [path, expected, options] of exchanges) {
    const { status, text } = await http(url + path, options)
    t.strictSame([status, accepts(replySchema(path, status), JSON.parse(text))], [expected, true], path)
  }
})

t.test('the response schemas refuse other replies', async (t) => {
  const [counted, refused] = await Promise.all(['steps', 'tree'].map((name) => http(`${url}/commands/${name}`)))
  t.notOk(accepts(replySchema('/commands/class', 200), counted.envelope), 'another type of result')
  t.notOk(accepts(replySchema('/commands/names', 200), refused.envelope), 'an error')
  t.notOk(accepts(replySchema('/commands/tree', 504), refused.envelope), 'another reason')
})

t.test('the streaming types are those that the server sends', async (t) => {
  const [, ...streams] = Object.keys(responseOf('/commands/steps', 200).content)
  t.equal(streams.length, 2)
  for (const accept of streams) {
    const { headers, text } = await http(`${url}/commands/steps`, { headers: { accept } })
    t.strictSame(
      [headers['content-type'].split(';')[0], envelopesIn(text.replaceAll('data: ', '')).length],
      [accept, 2],
    )
  }
})

t.test('a body schema with ids and references agrees with the server', async (t) => {
  const { schema } = operationAt('/commands/schemas').requestBody.content['application/json']
  const right = [
    { words: { held: 'a' }, count: { held: 1 } },
    { anchored: true },
    { pair: [null, 1] },
    { nested: [[1]] },
  ]
  const wrong = [{ words: { held: 1 } }, { count: { held: 'a' } }, { anchored: 1 }, { nested: [[{}]] }, { other: 1 }]
  for (const body of [...right, ...wrong, { pair: [1, 1] }, { pair: ['a', 1, 1] }]) {
    const { status } = await http(`${url}/commands/schemas`, { body })
    const isRight = right.includes(body)
    t.strictSame([accepts(schema, body), status], [isRight, isRight ? 200 : 400], JSON.stringify(body))
  }
})

t.test('items, bytes, events and questions', async (t) => {
  const { url } = await startServer(t, { app: FLOW })
  const { paths, components } = await served(url)
  const flowAjv = newAjv().addSchema({ components }, 'api')
  const fits = (schema, value) =>
    flowAjv.validate(JSON.parse(JSON.stringify(schema).replaceAll('"#/', '"api#/')), value)
  const at = (name, method = 'post') => paths[`/commands/${name}`][method]
  const namesOf = ({ parameters }) =>
    parameters.map(({ name, $ref }) => name ?? components.parameters[$ref.split('/').at(-1)].name)
  const call = (path, options) => fetch(`${url}/commands/${path}`, { method: 'POST', ...options })

  await t.test('each body that is listed is read', async (t) => {
    const uploads = [
      ['reverse', { data: 'abc' }, { skip: '1' }, 'application/octet-stream', 'Y2I='],
      ['hash', { file: '' }, { algorithm: 'md5' }, 'application/octet-stream', 'd41d8cd98f00b204e9800998ecf8427e'],
      ['sum', { numbers: '1\n2\n' }, {}, 'application/x-ndjson', 3],
    ]
    for (const [name, files, others, type, expected] of uploads) {
      const { requestBody, parameters } = at(name)
      t.strictSame(Object.keys(requestBody.content), ['application/json', 'multipart/form-data', type])
      t.strictSame(namesOf({ parameters: parameters.filter((each) => each.in === 'query') }), Object.keys(others))
      const { schema, encoding } = requestBody.content['multipart/form-data']
      const form = new FormData()
      for (const part of Object.keys(schema.properties)) {
        form.append(part, others[part] ?? new Blob([files[part]], { type: encoding[part].contentType }))
      }
      const raw = { headers: { 'content-type': type }, body: Object.values(files)[0] }
      for (const response of [
        await call(name, { body: form }),
        await call(`${name}?${new URLSearchParams(others)}`, raw),
      ]) {
        t.equal((await response.json()).message, expected, name)
      }
    }
    t.equal(at('parcel').requestBody.content['multipart/form-data'].schema.properties.parts.items.format, 'binary')
    t.strictSame(Object.keys(at('rows').requestBody.content), ['application/json'])
  })

  await t.test('raw replies and GET are listed where they are served', async (t) => {
    const having = (has) => Object.keys(paths).filter((path) => path.startsWith('/commands/') && has(paths[path]))
    const named = (...names) => names.map((name) => `/commands/${name}`)
    const isRaw = ({ post }) => 'application/octet-stream' in post.responses[200].content
    t.strictSame(having(isRaw), named('broken', 'download', 'copy', 'reverse'))
    t.strictSame(
      having(({ get }) => get),
      named('rows', 'download', 'watch'),
    )
    t.strictSame(namesOf(at('rows', 'get')), ['Cmdwire-Timeout-Ms', 'Last-Event-ID', 'count'])
    t.equal(at('rows', 'get').parameters.at(-1).required, true)
  })

  await t.test('streamed envelopes fit their schema', async (t) => {
    const accept = 'application/x-ndjson'
    const schema = at('rows', 'get').responses[200].content[accept]['x-itemSchema']
    const envelopes = envelopesIn((await get(`${url}/commands/rows?count=2`, { headers: { accept } })).text)
    t.strictSame([...new Set(envelopes.map((each) => fits(schema, each)))], [true])
    t.notOk(fits(schema, { ...envelopes[0], items: [{ id: 'one' }] }))
  })

  await t.test('an open question and a foreign cursor fit theirs', async (t) => {
    const { name, content } = at('save').parameters.find((each) => each.name === 'Cmdwire-Answers')
    const { schema } = content['application/json']
    t.strictSame([fits(schema, { overwrite: true }), fits(schema, { overwrite: [] })], [true, false])
    t.equal((await call('save', { headers: { [name]: '{"overwrite":true}' } })).status, 200)
    const headers = { accept: 'application/x-ndjson', 'last-event-id': 'foreign' }
    const refusals = { 428: await call('save'), 410: await call('watch?list=a', { method: 'GET', headers }) }
    for (const [status, response] of Object.entries(refusals)) {
      t.strictSame(
        [response.status, fits(components.schemas[`Error${status}`], await response.json())],
        [+status, true],
      )
    }
  })
})

t.test('a custom type that is called bytes or stream is text', async (t) => {
  const named = (type) => arg.custom({ type, parse: String })
  const commands = [command({ name: 'old', args: { a: named('bytes'), b: named('stream') }, run() {} })]
  const { paths } = await written(await answering(t, createRegistry({ commands }).describe()))
  t.strictSame(Object.keys(paths['/commands/old'].post.requestBody.content), ['application/json'])
  t.equal(paths['/commands/old'].post.parameters.length, 2)
})

t.test('a mounted document needs the token, says so, and points at its own prefix', async (t) => {
  const app = fastify()
  t.teardown(() => app.close())
  await app.register(cmdwirePlugin, { registry, prefix: '/rpc/:tenant', token: 'sesame' })
  const base = `${await app.listen({ port: 0, host: '127.0.0.1' })}/rpc/acme`
  const headers = { authorization: 'Bearer sesame' }

  const { status, envelope } = await get(`${base}/openapi.json`)
  t.strictSame([status, accepts(replySchema('/commands', 401), envelope)], [401, true])
  const mounted = await served(base, { headers })
  t.strictSame(await validator.validate(mounted), { valid: true })
  const server = new URL(mounted.servers[0].url, `${base}/openapi.json`)
  t.equal((await http(`${server}/commands/class`, { headers })).envelope.message, 'class')
  t.strictSame(mounted.security, [{ bearer: [] }])
  t.strictSame(mounted.components.securitySchemes, { bearer: { type: 'http', scheme: 'bearer' } })
  t.strictSame(mounted.paths['/healthz'].get.security, [])
  t.strictSame([document.security, document.servers], [undefined, [{ url: '/' }]])
})

t.test('declared errors, null and Standard Schemas are described as they are served', async (t) => {
  const { url } = await startServer(t, { app: fixture('typed-http-app.js') })
  const typed = await served(url)
  t.strictSame(await validator.validate(structuredClone(typed)), { valid: true })
  t.notMatch(JSON.stringify(typed), /"\$defs":|"\$ref":"(?!#\/components\/)/)
  ajv.addSchema(typed, 'typed')
  const fits = ({ content }, value) =>
    ajv.validate(JSON.parse(JSON.stringify(content['application/json'].schema).replaceAll('"#/', '"typed#/')), value)
  const operation = (name) => typed.paths[`/commands/${name}`].post
  const { responses } = operation('fail')
  for (const name of ['not-found', 'locked', 'plain']) {
    const { status, envelope } = await http(`${url}/commands/fail`, { body: { name } })
    t.ok(fits(responses[status], envelope), name)
    if (envelope.data) t.notOk(fits(responses[status], { ...envelope, data: { children: [7] } }), `${name}'s data`)
  }
  t.ok(fits(responses[404], (await http(`${url}/commands/nothing`)).envelope), 'a refusal shares the status')
  const cases = [
    ['patch', { due: null, note: null, size: null, point: null, file: null }, { due: 'soon' }],
    ['tree', { name: 'a', children: [{ name: 'b', children: [] }] }, { name: 'a', children: [{ name: 'b' }] }],
    ['line', { from: { x: 1 }, to: null }, { from: null, to: null }],
    ['shape', { kind: 'circle', radius: 1 }, { kind: 'oval', radius: 1 }],
  ]
  for (const [name, good, bad] of cases) {
    t.strictSame([fits(operation(name).requestBody, good), fits(operation(name).requestBody, bad)], [true, false], name)
  }
  t.match(operation('patch').requestBody.content['multipart/form-data'].schema.properties.file, { format: 'binary' })
  const { parameters } = typed.paths['/commands/shape'].get
  t.match(
    parameters.find(({ name }) => name === 'side'),
    { required: false, schema: { type: 'number' } },
  )
})
