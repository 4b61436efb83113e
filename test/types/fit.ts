// Checked by the compiler, against the built declarations; it is never run.
import { toStandardJsonSchema } from '@valibot/to-json-schema'
import { type } from 'arktype'
import {
  arg,
  type CommandOutput,
  command,
  createRegistry,
  type Middleware,
  type Registry,
  topic,
  withTypes,
} from 'cmdwire'
import * as v from 'valibot'
import { z } from 'zod'
import { is } from './is.js'

const length = z.string().transform((text) => text.length)
const row = z.object({ id: z.number() })

const create = command({
  name: 'create',
  args: z.object({ title: length, tries: z.number().default(3) }),
  validators: { title: (value) => is<number>()(value) },
  result: row,
  run(args) {
    is<{ title: number; tries: number }>()(args)
    return { id: 1 }
  },
})
command({ name: 'ark', args: type({ a: 'string' }), run: ({ a }) => is<string>()(a) })
command({ name: 'valibot', args: toStandardJsonSchema(v.object({ a: v.number() })), run: ({ a }) => is<number>()(a) })
// @ts-expect-error it cannot give a JSON Schema
command({ name: 'bare', args: v.object({ a: v.number() }), run() {} })
// @ts-expect-error a result of another type
command({ name: 'wrong', result: row, run: () => ({ id: 'one' }) })
// @ts-expect-error an item of another type
command({ name: 'wrong', yields: row, run: () => [{ id: 'one' }] })
// @ts-expect-error an event of another type
topic({ name: 't', item: row }).publish({ id: 'one' })

command({
  name: 'parts',
  args: {
    a: arg.schema(length),
    b: arg.schema(z.string().optional()),
    c: arg.schema(z.number().default(1)),
    d: arg.string({ nullable: true, optional: true, validator: (value) => is<string>()(value) }),
    e: arg.list(arg.integer({ nullable: true })),
    f: arg.string({ nullable: true, default: null }),
  },
  run: (args) =>
    is<{ a: number; c: number; e: (number | null)[]; f: string | null; b?: string; d?: string | null }>()(args),
})

const get = command({
  name: 'get',
  args: { id: arg.integer() },
  errors: { 'not-found': { code: 44, data: arg.object({ id: arg.integer() }) }, busy: {} },
  run({ id }, { error }) {
    // @ts-expect-error an error that is not declared
    error('other')
    // @ts-expect-error its data is missing
    error('not-found', 'No.')
    if (id === 0) throw error('not-found', 'No.', { id })
    return id > 9 ? error('busy') : new Date()
  },
})

const registry = createRegistry({
  commands: [create, get, command({ name: 'rows', yields: row, run: () => [] })],
  setup: async () => ({ open: true }),
  onClose: (state) => is<{ open: boolean }>()(state),
})
const reply = await registry.execute('get', { id: 1 })
if (reply.status !== 'error') is<Date>()(reply.message)
if (reply.error === 'not-found') is<{ id: number }>()(reply.data)
// @ts-expect-error an error that is not declared
if (reply.error === 'other') is<never>()(reply)
const created = await registry.execute('create', { title: 'text' })
if (created.status === 'success') is<{ id: number }>()(created.message)
for await (const each of registry.stream('rows')) is<{ id: number }>()(each)
is<CommandOutput>()(await registry.execute(String(1), { anything: 1 }))
is<CommandOutput>()(await registry.execute('get', { id: 'a test sends what is wrong' }))
export const loose: Registry = registry
export const plain: CommandOutput = reply

interface App {
  state: { rows: number[] }
  caller: { role: string }
  meta: { role: 'admin' }
}
const app = withTypes<App>()
const guard: Middleware<App> = ({ meta, caller }, next) => meta.role === caller?.role && next()
const untyped: Middleware = (_, next) => next()
const count = app.command({
  name: 'count',
  meta: { role: 'admin' },
  middleware: [guard, untyped, (call) => is<number[]>()(call.context.state.rows)],
  run(_, { state, caller }) {
    is<{ role: string } | undefined>()(caller)
    return state.rows.length
  },
})
// @ts-expect-error a role that the app does not have
app.command({ name: 'wrong', meta: { role: 'root' }, run() {} })
app.createRegistry({ commands: [count, get], middleware: [guard], setup: () => ({ rows: [] }) })
// @ts-expect-error the state needs a setup
app.createRegistry({ commands: [count] })
