// Checked by the compiler, against the built declarations; it is never run.
import { arg, command, createRegistry, output } from 'cmdwire'
import { type Client, connect, type Reply } from 'cmdwire/client'
import { z } from 'zod'
import { is } from './is.js'

const shared = { id: arg.bigint(), note: arg.string({ requiredFor: ['user create'], name: 'remark' }) }
const registry = createRegistry({
  commands: [
    command({
      name: 'user create',
      args: shared,
      run: async ({ id }) => ({ id, at: new Date(), tags: new Set(['a']) }),
    }),
    command({
      name: 'score',
      args: {
        day: arg.date(),
        kind: arg.enum({ a: {}, hidden: { exclude: true } }, { default: 'a' }),
        tracker: arg.string({ exclude: true }),
        key: arg.string({ env: 'KEY' }),
      },
      run: ({ kind }) => (kind === 'a' ? output.ok(1) : output.error('no')),
    }),
    command({ name: 'declared', result: arg.list(arg.dateTime()), run: () => [] }),
    command({ name: 'maybe', result: arg.string({ optional: true }), run: () => undefined }),
    command({ name: 'nothing', run() {} }),
  ],
})

export async function calls() {
  const client = await connect<typeof registry>('http://127.0.0.1')
  is<{ id: string; at: string; tags: string[] }>()(await client.result('user create', { id: '1', remark: '' }))
  is<number>()(await client.result('score', { day: '2024-01-31' }))
  is<string[]>()(await client.result('declared'))
  is<string | null>()(await client.result('maybe'))
  is<null>()(await client.result('nothing'))
  const reply = await client.call('score', { day: '', kind: 'a' }, { timeoutMs: 1 })
  if (reply.status !== 'error') is<number>()(reply.message)

  // @ts-expect-error there is no such command
  await client.call('user')
  // @ts-expect-error its arguments are required
  await client.call('score')
  // @ts-expect-error it is required in this command
  await client.call('user create', { id: 1 })
  // @ts-expect-error a date travels as text
  await client.call('score', { day: new Date() })
  // @ts-expect-error the member is excluded
  await client.call('score', { day: '', kind: 'hidden' })
  // @ts-expect-error the argument is excluded
  await client.call('score', { day: '', tracker: '' })

  is<unknown>()(await (await connect(['cmdwire', 'stdio'])).result('anything', { at: 'all' }))
  is<boolean>()(await (await connect<{ ping: { args: { n?: 1 }; result: boolean } }>('ws://127.0.0.1')).result('ping'))
}

const raw = arg.custom({ type: 'bytes', parse: (text) => new TextEncoder().encode(text) })
const flowing = createRegistry({
  commands: [
    command({
      name: 'rows',
      yields: arg.object({ at: arg.dateTime(), tag: arg.bytes({ name: 'Tag' }) }),
      run: () => [],
    }),
    command({ name: 'copy', args: { file: arg.stream(arg.bytes()) }, yields: arg.bytes(), run: ({ file }) => file }),
    command({ name: 'sum', args: { numbers: arg.stream(arg.integer()) }, run: () => 1 }),
    command({ name: 'image', result: arg.bytes({ optional: true }), run: () => undefined }),
    command({
      name: 'nested',
      result: arg.object({ in: arg.list(arg.object({ raw, own: arg.bytes(), any: arg.json() })) }),
      run: () => ({ in: [] }),
    }),
    command({ name: 'undeclared', run: () => new Uint8Array() }),
    command({ name: 'custom', result: arg.list(raw), run: () => [] }),
    command({ name: 'save', asks: { overwrite: arg.boolean() }, run: () => 1 }),
  ],
})

export async function flows(client: Client<typeof flowing>, untyped: Client) {
  for await (const row of client.stream('rows')) is<{ at: string; tag: Uint8Array<ArrayBuffer> }>()(row)
  is<Uint8Array<ArrayBuffer>[]>()(await client.result('copy', { file: new Blob([]) }))
  client.stream('copy', { file: new ReadableStream<Uint8Array>() }, { after: '' })
  is<Uint8Array<ArrayBuffer> | null>()(await client.result('image'))
  is<string>()(await client.result('undeclared'))
  is<string[]>()(await client.result('custom'))
  const nested = (await client.result('nested')).in[0]!
  is<string>()(nested.raw)
  is<Uint8Array<ArrayBuffer>>()(nested.own)
  await client.call('sum', { numbers: [1].values() })
  await client.call('save', {}, { answers: { overwrite: true }, onAsk: { overwrite: async (text: string) => !text } })
  for await (const item of untyped.stream('any', {}, { onAsk: { any: (message) => message } })) is<unknown>()(item)

  // @ts-expect-error it yields nothing
  client.stream('sum', { numbers: [] })
  // @ts-expect-error a blob holds bytes
  await client.call('sum', { numbers: new Blob([]) })
  // @ts-expect-error the answer is a boolean
  await client.call('save', {}, { onAsk: { overwrite: () => 'yes' } })
  // @ts-expect-error there is no such question
  await client.call('save', {}, { answers: { replace: true } })
}

const shape = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('dot') }),
  z.object({ kind: z.literal('line'), length: z.string().transform(Number), label: z.string().nullish() }),
])
const errors = {
  'not-found': { data: arg.object({ at: arg.dateTime(), tag: arg.bytes() }) },
  taken: { data: z.object({ by: z.string() }) },
  slow: { data: arg.integer({ optional: true }) },
  busy: {},
}
const fitting = createRegistry({
  commands: [
    command({ name: 'draw', args: shape, result: z.object({ id: z.number().nullable() }), run: () => ({ id: 1 }) }),
    command({ name: 'shapes', yields: z.object({ kind: z.enum(['dot', 'line']) }), errors, run: () => [] }),
    command({
      name: 'patch',
      args: { id: arg.integer({ nullable: true }), in: arg.object({ to: arg.schema(shape.nullable()) }) },
      result: arg.object(
        { at: arg.dateTime({ nullable: true }), tag: arg.bytes({ nullable: true }) },
        { nullable: true },
      ),
      errors,
      run: () => null,
    }),
  ],
})

export async function fits(client: Client<typeof fitting>, untyped: Client, thrown: unknown) {
  is<{ id: number | null }>()(await client.result('draw', { kind: 'line', length: '1', label: null }))
  for await (const each of client.stream('shapes')) is<{ kind: 'dot' | 'line' }>()(each)
  const reply = await client.call('patch', { id: null, in: { to: null } })
  if (reply.status !== 'error') is<{ at: string | null; tag: Uint8Array<ArrayBuffer> | null } | null>()(reply.message)
  if (reply.error === 'not-found') is<{ at: string; tag: Uint8Array<ArrayBuffer> }>()(reply.data)
  if (reply.error === 'slow') is<number | undefined>()(reply.data)
  if (reply.error === 'busy') is<undefined>()(reply.data)
  if (client.isError(thrown, 'patch', 'taken')) is<{ by: string }>()(thrown.envelope.data)
  if (client.isError(thrown, 'shapes') && thrown.envelope.error === 'taken') is<string>()(thrown.envelope.data.by)
  if (untyped.isError(thrown, 'any', 'at all')) is<unknown>()(thrown.envelope.data)
  const plain: Reply = reply

  // @ts-expect-error a line has a length
  await client.call('draw', { kind: 'line' })
  // @ts-expect-error the schema's input is text
  await client.call('draw', { kind: 'line', length: 1 })
  // @ts-expect-error it may be null, but not left out
  await client.call('patch', { in: { to: { kind: 'dot' } } })
  // @ts-expect-error an error that is not declared
  if (reply.error === 'other') return plain
  // @ts-expect-error it declares none
  return client.isError(thrown, 'draw', 'busy')
}
