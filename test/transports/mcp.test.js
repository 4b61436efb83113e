import { join } from 'node:path'
import { Client } from '@modelcontextprotocol/client'
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio'
import t from 'tap'
import registry from '../fixtures/app.js'
import { BEHAVIOURS, checkBehaviours, WIRE_BEHAVIOURS } from '../support/behaviours.js'
import { jsonLines } from '../support/peers.js'
import { APP, cmdwire, fixture, LAUNCHER, scratch } from '../support/processes.js'

async function open(t, app, options) {
  const client = new Client({ name: 'test', version: '1.0.0' }, options)
  await client.connect(
    new StdioClientTransport({ command: process.execPath, args: [LAUNCHER, 'mcp', app], stderr: 'ignore' }),
  )
  t.teardown(() => client.close())
  return client
}

const OPENINGS = { 'with the handshake': 'legacy', 'without it': { pin: '2026-07-28' } }

for (const [opening, mode] of Object.entries(OPENINGS)) {
  t.test(`the official client, ${opening}`, async (t) => {
    const client = await open(t, APP, { versionNegotiation: { mode } })
    t.equal(client.getNegotiatedProtocolVersion() === '2026-07-28', mode !== 'legacy')
    const call = (name, args, options) => client.callTool({ name, arguments: args }, options)
    const { tools } = await client.listTools()
    const schema = registry.describe().commands.find(({ name }) => name === 'account open').schema
    t.strictSame(tools.find(({ name }) => name === 'account_open').inputSchema, schema)

    // A tool's name is exact, and the SDK drops a key named __proto__ before any handler sees it.
    const behaviours = [...BEHAVIOURS, ...WIRE_BEHAVIOURS].filter(
      ([name, args]) => tools.some(({ title }) => title === name) && !Object.hasOwn(args, '__proto__'),
    )
    await checkBehaviours(
      t,
      behaviours,
      async (name, args) => (await call(name.replace(' ', '_'), args)).structuredContent,
    )
    t.match(await call('echo', { text: 'é' }), { isError: false, content: [{ type: 'text', text: 'é' }] })
    t.match(await call('echo', { txet: 1 }), {
      isError: true,
      content: [{ text: /"text" is missing.*Did you mean "text"/ }],
    })
    t.match(await call('refuse'), { isError: true, content: [{ text: 'sold out' }] })
    t.match(await call('ecoh'), { isError: true, content: [{ text: /Did you mean "echo"/ }] })
    t.match(await call('whoami'), { content: [{ text: '{"transport":"mcp"}' }] })

    const cancelling = new AbortController()
    const waiting = t.rejects(call('wait', { for: 'ever' }, { signal: cancelling.signal }))
    await call('wait', { for: 'ever started' })
    cancelling.abort()
    await waiting
    t.notOk((await call('wait', { for: 'ever aborted' })).isError)
  })

  t.test(`progress, ${opening}`, async (t) => {
    const client = await open(t, 'demo', { versionNegotiation: { mode } })
    const cancelling = new AbortController()
    const seen = []
    const onprogress = (progress) => seen.push(progress) === 2 && cancelling.abort()
    await t.rejects(
      client.callTool(
        { name: 'longjob', arguments: { steps: 1000, stepMs: 10 } },
        { onprogress, signal: cancelling.signal },
      ),
    )
    t.match(seen, [{ progress: 1, total: 1000, message: 'Step 1 of 1000' }, { progress: 2 }])
  })
}

t.test('every name becomes a valid tool name of its own', async (t) => {
  const names = [
    'user create',
    'user_create',
    'user.create',
    'größe',
    'grüße',
    `${'x'.repeat(70)}a`,
    `${'x'.repeat(70)}b`,
  ]
  const app = `import { command, createRegistry } from 'cmdwire'
    export default createRegistry({ commands: ${JSON.stringify(names)}.map((name) => command({ name, run: () => name })) })`
  const client = await open(t, join(scratch(t, { 'app.mjs': app }), 'app.mjs'))
  const { tools } = await client.listTools()
  t.ok(tools.every(({ name }) => /^[\w-]{1,64}$/.test(name)))
  t.equal(tools[1].name, 'user_create')
  t.strictSame(
    await Promise.all(tools.map(async ({ name }) => (await client.callTool({ name })).content[0].text)),
    names,
  )
})

t.test('stdout holds only MCP, bad lines are answered, and the end of input finishes the calls', async (t) => {
  const call = (id, name, args) => ({ jsonrpc: '2.0', id, method: 'tools/call', params: { name, arguments: args } })
  const input = `\ufeff${jsonLines(call(1, 'print'), call(2, 'sleep', { ms: 50 }))}{"id":3,\n${jsonLines(call(4, 'take', { number: 7 })).replace('7', '9007199254740993')}`
  const { status, stdout, stderr } = await cmdwire(['mcp', APP], { input })
  const replies = stdout
    .trim()
    .split('\n')
    .map(JSON.parse)
    .sort((a, b) => a.id - b.id)
  t.match(replies, [
    { result: { isError: false } },
    { result: { content: [{ text: '50' }] } },
    { error: { code: -32_700 } },
    { result: { content: [{ text: /exact/ }] } },
  ])
  t.strictSame([replies.length, status, stderr], [4, 0, 'x\nstray\nclosed\n'])
})

t.test('items, bytes and questions take their plain form', async (t) => {
  const client = await open(t, fixture('flow-app.js'))
  const call = (name, args) => client.callTool({ name, arguments: args })
  const text = async (name, args) => (await call(name, args)).content[0].text
  const { tools } = await client.listTools()
  t.strictSame(tools.find(({ name }) => name === 'rows').annotations, { readOnlyHint: true })
  t.equal(await text('rows', { count: 2 }), '[{"id":0},{"id":1}]')
  t.equal(await text('double', { numbers: [1, 2] }), '[2,4]')
  const reversed = await call('reverse', { data: btoa('abc') })
  t.strictSame([reversed.content[0].text, reversed.structuredContent.message], [btoa('cba'), btoa('cba')])
  t.strictSame((await call('copy', { file: [btoa('a')] })).structuredContent.message, [btoa('a')])
  t.match(await call('broken'), { isError: true, content: [{ text: /^the disk is gone$/ }] })
  t.match(await text('endless', { size: 100_000 }), /maxMessageBytes limit\)\. Ask for fewer\.$/)
  t.equal(await text('print'), '[2,"a4"]')
  t.match(await call('save'), {
    isError: true,
    content: [{ text: /"overwrite" \(a\.txt exists\.\) was not answered\. It has no default/ }],
    structuredContent: { reason: 'unanswered', question: { name: 'overwrite' } },
  })
  t.match(await call('watch', { list: 'a' }), { isError: true, content: [{ text: /cannot be a tool/ }] })
})

t.test('a tool carries null and declared errors', async (t) => {
  const client = await open(t, fixture('set-up.js'))
  const tools = Object.fromEntries((await client.listTools()).tools.map((tool) => [tool.name, tool]))
  t.match(JSON.stringify(tools.edit.inputSchema.properties.note), '"null"')
  t.equal(tools.get.description, 'Errors:\n- not-found: No such row')
  const edited = await client.callTool({ name: 'edit', arguments: { id: 1, note: null } })
  t.strictSame(edited.structuredContent.message, { id: 1, note: null, rank: 1 })
  t.match(await client.callTool({ name: 'get' }), {
    isError: true,
    content: [{ text: 'not-found: No row 7.\nData: {"id":7}' }],
    structuredContent: { code: 44, error: 'not-found', data: { id: 7 } },
  })
})
