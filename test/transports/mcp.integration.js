import { Ajv } from 'ajv'
import { Ajv2020 } from 'ajv/dist/2020.js'
import t from 'tap'
import registry from '../fixtures/app.js'
import { RESULTS, TREE } from '../fixtures/mcp-schemas.js'
import { BEHAVIOURS, checkBehaviours, WIRE_BEHAVIOURS } from '../support/behaviours.js'
import { CLIENTS, connectMcp, NEWEST, OLDER } from '../support/mcp.js'
import { jsonLines, startServer } from '../support/peers.js'
import { APP, cmdwire, fixture } from '../support/processes.js'

t.setTimeout(240_000)
const MIB = 1024 * 1024
const TOOLS_APP = fixture('mcp-app.js')
const { url } = await startServer(t, { app: TOOLS_APP, flags: ['--mcp'] })
const base64 = (latin1) => Buffer.from(latin1, 'latin1').toString('base64')
const accept = (content) => ({ action: 'accept', content })
const fieldOf = (form) => Object.values(form.requestedSchema.properties)[0]

for (const [way, place] of Object.entries({ stdio: { app: TOOLS_APP }, HTTP: { url } })) {
  for (const { sdk, revision } of CLIENTS) {
    t.test(`the official client, on ${way}, SDK ${sdk} and ${revision}`, async (t) => {
      const forms = []
      let fill
      const client = await connectMcp(t, { ...place, sdk, revision }, (form, context) => {
        forms.push(form)
        return fill(form, context)
      })
      t.equal(client.getNegotiatedProtocolVersion(), revision)
      const call = (name, args, options) => client.callTool({ name, arguments: args }, options)
      const message = async (name, args) => (await call(name, args)).structuredContent.message
      const text = async (name, args) => (await call(name, args)).content[0].text
      const listed = (await client.listTools()).tools
      const tools = Object.fromEntries(listed.map((tool) => [tool.title, tool]))
      const tag = `${way} ${revision}`

      await t.test('names', async (t) => {
        t.ok(listed.every(({ name }) => /^[a-z_][\w-]{0,63}$/i.test(name)))
        const keys = listed.flatMap(({ inputSchema }) => Object.keys(inputSchema.properties))
        t.ok(keys.every((key) => /^[\w.-]{1,64}$/.test(key)))
        for (const { name, title } of listed.filter(({ description }) => description.endsWith('Says its name'))) {
          t.equal(await text(name), title)
        }
        t.strictSame(
          ['user_create', 'user delete', 'maß'].map((title) => tools[title].name),
          ['user_create', 'user_delete', 'ma_'],
        )
        t.match(tools['用户 创建'], { name: /^tool_[\da-f]{8}$/, description: /^用户 创建\n/ })
        t.equal(await text('_____'), '用户 创建')
        t.equal(tools['3d render'].name, 'tool_3d_render')
        t.match(tools['2fa'].name, /^tool_2fa_[\da-f]{8}$/)
        t.equal(tools.tool_2fa.name, 'tool_2fa')
        t.strictSame([await text('3d_render'), await text('2fa')], ['3d render', '2fa'], 'released names still work')
        await t.rejects(call('user_craete'), { code: -32_602, message: /Did you mean "user_create"/ })
      })

      await t.test('arguments', async (t) => {
        const { inputSchema } = tools.odd
        const { properties } = inputSchema
        const [, filter, , chinese] = Object.keys(properties)
        t.match(Object.keys(properties), ['grosse', /^filter_[\da-f]{8}$/, 'filter', /^arg_/, 'proto', 'rows'])
        const args = { grosse: [1], [filter]: 'a', filter: 'b', [chinese]: 'c', proto: 'd', rows: [{ hohe: 2 }] }
        t.ok(new Ajv2020({ strict: false }).validate(inputSchema, args))
        const read = { größe: [1], $filter: 'a', filter: 'b', 名: 'c', ['__proto__']: 'd', rows: [{ höhe: 2 }] }
        t.strictSame(await message('odd', args), Object.entries(read))
        t.strictSame(await message('odd', { größe: [1] }), [['größe', [1]]])
        t.match(properties.grosse.description, '"größe"')
        t.match(properties.size.description, 'The cup\n- small: For one')
        t.match(properties.days.items.description, 'd.M.yyyy')
        t.match(properties.colour.description, '#ff0000')
        t.match(await text('odd', { größe: [1], colur: 1 }), /ignored: "colur"$/)
      })

      await t.test('structured content passes the output schema', async (t) => {
        t.strictSame([tools.rows.annotations, tools.odd.annotations], [{ readOnlyHint: true }, undefined])
        t.equal(tools.odd.outputSchema, undefined)
        const passes = (name, envelope) => new Ajv2020({ strict: false }).validate(tools[name].outputSchema, envelope)
        for (const [name, args, expected] of [
          ['total', { kind: 'ok' }, { message: 7, unexpected: undefined }],
          ['total', { kind: 'warning' }, { status: 'warning', message: 'about 7' }],
          ['total', { kind: 'error' }, { error: 'not-found', data: { id: 7 } }],
          ['total', { kind: 'wrong' }, { message: 'seven', unexpected: true }],
          ['total', {}, { reason: 'invalid-arguments' }],
          ['tree', {}, { message: { children: [{ children: [] }] }, unexpected: undefined }],
          ['rows', { count: 2 }, { message: [{ id: 0 }, { id: 1 }], unexpected: undefined }],
          ['reverse', { data: btoa('abc') }, { message: btoa('cba'), unexpected: undefined }],
        ]) {
          const { structuredContent } = await call(name, args)
          t.match(structuredContent, expected)
          t.ok(passes(name, structuredContent))
        }
        t.notOk(passes('total', { status: 'success', code: 0, timestamp: '', message: 'seven' }))
        t.equal(tools.total.description, 'Errors:\n- not-found: No such row')
        t.equal(await text('total', { kind: 'error' }), 'not-found: No row 7.\nData: {"id":7}')
      })

      await t.test('a correct result passes, whatever its schema says', async (t) => {
        for (const [name, [, value]] of Object.entries(RESULTS)) {
          const { message, unexpected } = (await call(`result_${name}`)).structuredContent
          t.strictSame({ message, unexpected }, { message: value, unexpected: undefined }, name)
          t.match((await call(`result_${name}`, { wrong: true })).structuredContent, { unexpected: true }, name)
        }
      })

      await t.test('schemas compile, and refer only to $defs at their root', async (t) => {
        for (const { name, inputSchema, outputSchema = {} } of listed) {
          for (const schema of [inputSchema, outputSchema]) {
            for (const Class of [Ajv, Ajv2020]) new Class({ strict: false, logger: false }).compile(schema)
            const text = JSON.stringify(schema)
            const defined = Object.keys(schema.$defs ?? {}).map((key) => `#/$defs/${key}`)
            const referred = new Set([...text.matchAll(/"\$ref":"(.*?)"/g)].map(([, pointer]) => pointer))
            if (text.includes('"$')) t.strictSame([...referred].sort(), defined.sort(), name)
          }
        }
        const args = { tree: TREE, chain: { next: { next: null } }, slug: 'a-b', box: { hohe: 1, tree: TREE } }
        const takes = new Ajv2020({ strict: false }).compile(tools.nested.inputSchema)
        t.ok(takes(args))
        t.notOk(takes({ ...args, tree: { name: 'a', children: [{ name: 1, children: [] }] } }))
        t.notOk(takes({ ...args, chain: { next: TREE } }))
        const read = { ...args, box: { höhe: 1, tree: TREE } }
        t.strictSame([await message('nested', args), await message('nested', read)], [read, read])
        t.match(tools.nested.inputSchema.properties.slug.description, '^[\\w-.]+$')
      })

      await t.test('a large result arrives, or is too-large, and the connection goes on', async (t) => {
        const isStdio = way === 'stdio'
        for (const name of ['image', 'pieces']) {
          const { content, structuredContent } = await call(name, { size: 4 * MIB })
          t.strictSame([content.length, content[0].mimeType, atob(content[0].data).length], [1, 'image/png', 4 * MIB])
          t.equal(structuredContent.attached, isStdio || undefined)
          const [copy] = [structuredContent.message].flat()
          if (isStdio) t.equal(copy, `[attachment 1: image/png, ${4 * MIB} bytes]`)
          else t.ok(content[0].data.startsWith(copy.slice(0, -4)))
        }
        // On stdio, an "é" takes six bytes.
        for (const [text, count] of [
          ['x', 6 * MIB],
          ['é', MIB],
        ]) {
          const { content, structuredContent } = await call('repeat', { text, count })
          t.ok(structuredContent.message === text.repeat(count))
          t.equal(content[0].text.endsWith('The structured content is whole.]'), isStdio)
        }
        const outcome = isStdio ? { isError: true, structuredContent: { reason: 'too-large' } } : { isError: false }
        t.hasStrict(await call('image', { size: 8 * MIB }), outcome)
        t.hasStrict(await call('repeat', { text: 'é', count: 2 * MIB }), outcome)
        if (!isStdio) return
        const nearly = await Promise.all([1, 2].map(() => call('repeat', { text: 'x', count: 10_330_000 })))
        t.strictSame(
          nearly.map(({ isError }) => isError),
          [false, false],
        )
        const asked = await call('loud', {}, { onprogress() {} }).then(({ content }) => content[0].text, String)
        t.match(asked, /larger than the 10 MiB/)
        t.equal(await text('ping'), 'pong')
      })

      await t.test('bytes and items', async (t) => {
        const [png, wav, pdf] = ['\x89PNG\r\n\x1a\n..', 'RIFF\n\n\n\nWAVE', '%PDF-1.7'].map(base64)
        const content = async (name, args) => (await call(name, args)).content
        t.strictSame(await content('file', { data: png }), [{ type: 'image', mimeType: 'image/png', data: png }])
        t.strictSame(await content('file', { data: wav }), [{ type: 'audio', mimeType: 'audio/wav', data: wav }])
        t.strictSame(await content('file', { data: '' }), [{ type: 'text', text: '[0 bytes]' }])
        t.match(await content('parts', { parts: [png, pdf] }), [
          { text: '{"parts":["[attachment 1: image/png, 10 bytes]","[attachment 2: application/pdf, 8 bytes]"]}' },
          { type: 'image', data: png },
          { type: 'resource', resource: { mimeType: 'application/pdf', blob: pdf } },
        ])
        t.match(await content('copy', { file: [png, btoa('rest')] }), [{ data: base64(`${atob(png)}rest`) }])
        t.match(await content('copy', { file: [png, png] }), [{ type: 'text' }, { data: png }, { data: png }])
        t.equal(await text('double', { numbers: [1, 2] }), '[2,4]')
        t.match(await call('broken'), { isError: true, content: { length: 1, 0: { text: /^the disk is gone$/ } } })
        t.match(await text('endless', { size: 100_000 }), /maxMessageBytes limit\)\. Ask for fewer\.$/)
        t.match(await text('watch', { list: 'a' }), /cannot be a tool/)
      })

      await t.test('progress is throttled, and a call can be cancelled', async (t) => {
        const [seen, cancelling] = [[], new AbortController()]
        const onprogress = (progress) => seen.push(progress) && progress.progress === 5000 && cancelling.abort()
        await t.rejects(call('busy', { tag }, { onprogress, signal: cancelling.signal }))
        t.match(seen[0], { progress: 1, total: 5000, message: 'working' })
        t.ok(seen.length < 500)
        t.equal(await message('stopped', { tag }), true)
      })

      await t.test('questions', async (t) => {
        const answering = (filler, name, args) => {
          forms.length = 0
          fill = typeof filler === 'function' ? filler : () => filler
          return call(name, args).then(({ structuredContent }) => structuredContent)
        }
        const ask = (filler, key) => answering(filler, 'ask', { key })
        t.match(await answering(accept({ overwrite: true }), 'save'), { message: 'replaced' })
        const overwrite = { type: 'boolean', description: 'Replace the file?' }
        t.match(forms, [{ message: 'a.txt exists.', requestedSchema: { properties: { overwrite } } }])
        t.match(await answering({ action: 'decline' }, 'save'), { reason: 'unanswered', message: /user declined/ })
        t.match(await answering({ action: 'decline' }, 'print'), { message: [2, 'a4'] })
        t.match(await ask({ action: 'decline' }, 'sure'), { reason: 'unanswered', message: /user declined/ })
        t.match(await answering({ action: 'cancel' }, 'print'), { reason: 'cancelled' })
        t.match(await answering(accept({}), 'print'), { message: [2, 'a4'] })
        t.match(await answering(accept({ copies: 5, paper: 'letter' }), 'print'), { message: [5, 'letter'] })
        t.match(forms.map(fieldOf), [{ minimum: 1, default: 2 }, { enum: ['a4', 'letter'] }])
        t.match(await answering(accept({ copies: 0 }), 'print'), { reason: 'invalid-arguments' })

        const runs = revision === NEWEST ? 4 : 1
        const counting = () => accept({ number: forms.length })
        t.strictSame((await answering(counting, 'thrice', { tag })).message, { runs, answers: [1, 2, 3] })
        t.match(await answering(counting, 'changing', { tag }), { message: revision === NEWEST ? 2 : 1 })

        t.match(await ask(accept({ place: '{"city":"Bern"}' }), 'place'), { message: { city: 'Bern' } })
        t.match(await ask(accept({ place: '{"city"' }), 'place'), { reason: 'invalid-arguments' })
        t.match(await ask(accept({ mail: 'a@example.com' }), 'mail'), { message: 'a@example.com' })
        t.match(await ask(accept({ hohe: 3 }), 'höhe'), { message: 3 })
        t.match(await ask(accept({ big: '9007199254740993' }), 'big'), { message: '9007199254740993' })
        t.match(await ask(accept({ days: revision === OLDER ? '["mon"]' : ['mon'] }), 'days'), { message: ['mon'] })
        for (const [key, answer, field, message = answer] of [
          ['code', 'AB', { type: 'string', description: 'It must match the pattern ^[A-Z]{2}$' }],
          ['work', 'a@b.example', { description: /^It must match the pattern example\$$/m }],
          ['mail', 'a@b.example', { format: 'email', description: undefined }],
          ['word', 'DELETE', { type: 'string', enum: ['DELETE'] }],
          ['side', 'left', { type: 'string', enum: ['left', 'right'] }],
          ['agreed', true, { type: 'boolean', description: 'It must be true.' }],
          ['bits', 64, { type: 'number', description: 'It must be 32 or 64.' }],
          ['step', 5, { description: 'It must be greater than 0.\nIt must be a multiple of 5.' }],
          ['tree', JSON.stringify(TREE), { description: /"\$ref":"#\/\$defs\/tree".*"\$defs":\{"tree"/ }, TREE],
        ]) {
          t.match(await ask(accept({ [key]: answer }), key), { status: 'success', message }, key)
          t.match(fieldOf(forms[0]), field, key)
        }
        t.match(await ask(accept({ code: 'abc' }), 'code'), { reason: 'invalid-arguments' })
        for (const key of ['password', 'login']) {
          t.match(await ask(accept({}), key), { reason: 'unanswered', message: /is a secret/ })
          t.equal(forms.length, 0)
        }
      })

      await t.test('eleven questions', async (t) => {
        fill = () => accept({ number: 1 })
        const eleven = Array(11).fill(1)
        t.strictSame(await message('eleven', { together: true }), eleven)
        if (revision !== NEWEST) return t.strictSame(await message('eleven'), eleven)
        await t.rejects(call('eleven'), /maxRounds/, 'the client has a limit of its own')
        const patient = await connectMcp(t, { ...place, revision, inputRequired: { maxRounds: 11 } }, fill)
        t.strictSame((await patient.callTool({ name: 'eleven' })).structuredContent.message, eleven)
      })

      await t.test('a client with no forms', async (t) => {
        const plain = await connectMcp(t, { ...place, sdk, revision })
        t.match(await plain.callTool({ name: 'print' }), { content: [{ text: '[2,"a4"]' }] })
        t.match(await plain.callTool({ name: 'save' }), {
          isError: true,
          content: [{ text: /"overwrite" \(a\.txt exists\.\) was not answered\. It has no default/ }],
        })
      })
    })

    t.test(`every transport's behaviours, on ${way}, SDK ${sdk} and ${revision}`, async (t) => {
      const served = way === 'HTTP' ? await startServer(t, { flags: ['--mcp'] }) : { app: APP }
      const client = await connectMcp(t, { app: served.app, url: served.url, sdk, revision })
      const call = (name, args) => client.callTool({ name, arguments: args })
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
        content: [{ text: /"text" is missing.*Did you mean/ }],
      })
      t.match(await call('whoami'), { content: [{ text: '{"transport":"mcp"}' }] })
    })
  }
}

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

t.test('a request that the SDK would drop is answered, on both transports', async (t) => {
  const ping = { jsonrpc: '2.0', id: 1, method: 'ping' }
  const cases = [
    [{ ...ping, params: null }, 1, -32_602],
    [{ ...ping, params: [] }, 1, -32_602],
    [{ ...ping, params: { _meta: 1 } }, 1, -32_602],
    [{ ...ping, extra: 1 }, 1, -32_600],
    [{ ...ping, method: 1 }, 1, -32_600],
    [{ ...ping, id: null }, undefined, -32_600],
    [{ ...ping, id: 1.5 }, undefined, -32_600],
    [null, undefined, -32_600],
  ].map(([message, ...expected]) => [JSON.stringify(message), ...expected])
  cases.push(['nonsense', undefined, -32_700])
  const expected = cases.map(([, ...rest]) => rest)
  const seen = (texts) => texts.map((text) => JSON.parse(text)).map(({ id, error }) => [id, error.code])
  const { stdout } = await cmdwire(['mcp', APP], { input: cases.map(([line]) => `${line}\n`).join('') })
  t.strictSame(seen(stdout.trim().split('\n')), expected)
  const post = async ([body]) => (await fetch(`${url}/mcp`, { method: 'POST', body })).text()
  t.strictSame(seen(await Promise.all(cases.map(post))), expected)
})

t.test('the end of input is no answer to an open question', async (t) => {
  const params = { protocolVersion: OLDER, capabilities: { elicitation: {} }, clientInfo: { name: 'a', version: '1' } }
  // The questions of "print" have defaults.
  for (const name of ['save', 'print']) {
    const input = jsonLines(
      { jsonrpc: '2.0', id: 1, method: 'initialize', params },
      { jsonrpc: '2.0', id: 2, method: 'tools/call', params: { name } },
    )
    t.match(await cmdwire(['mcp', TOOLS_APP], { input }), { status: 0, stdout: /The client gave no answer/ }, name)
  }
})
