// The description goes through openapi-typescript, and openapi-fetch calls the server with the result.
import { symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { arg, command, createRegistry } from 'cmdwire'
import { serve } from 'cmdwire/http'
import openApiTypes, { astToString } from 'openapi-typescript'
import t from 'tap'
import { z } from 'zod'
import { node, outcome, ROOT, scratch } from '../support/processes.js'

const Page = z.object({ size: z.int().default(20), after: z.string().optional() })
const commands = [
  command({
    name: 'todo add',
    args: { title: arg.string(), tries: arg.integer({ default: 3 }), page: arg.schema(Page) },
    result: arg.object({ title: arg.string(), tries: arg.integer() }),
    errors: { taken: { http: 409, data: arg.object({ id: arg.integer() }) } },
    run: ({ title, tries }, { error }) => (title === 'taken' ? error('taken', 'Taken.', { id: 7 }) : { title, tries }),
  }),
  command({ name: 'count', readOnly: true, args: { to: arg.integer() }, yields: arg.integer(), run: ({ to }) => [to] }),
]

const CALLER = `import createClient from 'openapi-fetch'
import type { paths } from './api.js'

const client = createClient<paths>({ baseUrl: process.argv[2]! })
const added = await client.POST('/commands/todo/add', { body: { title: 'a', page: {} } })
const taken = await client.POST('/commands/todo/add', { body: { title: 'taken', page: {} } })
const counted = await client.GET('/commands/count', { params: { query: { to: 2 } } })
const batch = await client.POST('/batch', { body: [{ command: 'count', args: { to: 5 } }] })
const tries: number | undefined = added.data?.message?.tries
const items: number[] | undefined = counted.data?.message
// @ts-expect-error a title is text
export const wrong = () => client.POST('/commands/todo/add', { body: { title: 1, page: {} } })
console.log(JSON.stringify([tries, taken.error?.data, items, batch.data?.[0]?.message]))
`

t.test('a client that is made from the description compiles and calls', async (t) => {
  const server = await serve(createRegistry({ commands }), { port: 0 })
  t.teardown(server.close)
  const cwd = scratch(t, { 'package.json': '{"type":"module"}', 'caller.ts': CALLER }, { bare: true })
  symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'), 'junction')
  const description = await (await fetch(`${server.url}/openapi.json`)).json()
  writeFileSync(join(cwd, 'api.ts'), astToString(await openApiTypes(description)))
  const flags = '--strict --skipLibCheck --module nodenext --target es2022 --types node caller.ts'.split(' ')
  const compiled = await outcome(node([join(ROOT, 'node_modules/typescript/bin/tsc'), ...flags], { cwd }))
  t.same([compiled.status, compiled.stdout], [0, ''])
  t.same(JSON.parse((await outcome(node(['caller.js', server.url], { cwd }))).stdout), [3, { id: 7 }, [2], [5]])
})
