// Compiled beside the module that is generated from fixtures/awkward-app.js, and then run.
import { type Commands, connect } from './awkward.js'
import * as flow from './flow.js'
import * as schema from './schema.js'

type Is<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
type Args<Name extends keyof Commands> = Commands[Name]['args']
type Json<Name extends keyof Args<'schemas'>> = Required<Args<'schemas'>>[Name]

export const exact: [
  Is<Commands['add person']['result']['homes'], { 'post-code': number; class?: string }[]>,
  Is<Commands['wire forms']['result'], { big: string; day: string; dryRun: boolean }>,
  Is<Commands['names']['result'], unknown>,
  Is<Args<'wire forms'>['big'], string | number>,
  Is<Json<'words'>, { held: string }>,
  Is<Json<'count'>, { held: number }>,
  Is<Json<'anchored'>, boolean>,
  Is<Json<'pair'>, readonly [string | null, number]>,
  Is<Json<'level'>, -1 | 0.5 | true | 'max' | null>,
  Is<Json<'scores'>, { [key: string]: number }>,
  Is<Json<'vague'>, unknown>,
] = [true, true, true, true, true, true, true, true, true, true, true]

export async function rightCalls(url: string): Promise<unknown[]> {
  const client = await connect(url, { token: 'sesame' })
  const homes = [{ 'post-code': 1 }] as const
  const results = [
    await client.result('__proto__'),
    await client.result(`it's "so"`),
    await client.result('names', {}),
    await client.result('names', { ['__proto__']: 'p', constructor: 'c', '\'"""\\': 'q', 'x\u2028y': 'u' }),
    await client.result('choose', { member: 'two\nlines' }),
    (await client.result('add person', { person: { name: 'Al', role: 'admin', homes } })).homes[0]?.['post-code'],
    (await client.result('tree', { tree: { label: 'a', children: [{ label: 'b' }] } })).children?.[0]?.label,
    await client.result('schemas', { nested: [1, [2]], open: { id: 1, more: 2 } }),
    (await client.call('hang', {}, { timeoutMs: 1 })).reason,
  ]
  await client.close()
  return results
}

export async function wrongCalls(url: string): Promise<void> {
  const client = await connect(url)
  // @ts-expect-error: no such command
  await client.result('absent')
  // @ts-expect-error: it takes no arguments
  await client.result('class', { extra: 1 })
  // @ts-expect-error: an argument is required
  await client.result('choose')
  // @ts-expect-error: no such member
  await client.result('choose', { member: 'other' })
  // @ts-expect-error: no such argument
  await client.result('names', { form: '' })
  // @ts-expect-error: a number is no text
  await client.result('names', { constructor: 1 })
  // @ts-expect-error: a key is missing, deep inside
  await client.result('tree', { tree: { label: 'a', children: [{}] } })
  // @ts-expect-error: text, deep inside
  await client.result('schemas', { nested: [[['1']]] })
  // @ts-expect-error: the result is a number
  ;(await client.result('steps')).trim()
}

export async function flowingCalls(url: string): Promise<Uint8Array[]> {
  const client = await flow.connect(url)
  for await (const { id } of client.stream('rows', { count: 1 })) await client.call('sum', { numbers: [id].values() })
  await client.call('save', {}, { onAsk: { overwrite: () => true } })
  // @ts-expect-error: it yields nothing
  client.stream('ping')
  // @ts-expect-error: the answer is a boolean
  await client.call('save', {}, { answers: { overwrite: 1 } })
  const data = await client.result('reverse', { data: new Uint8Array(1) })
  return client.result('copy', { file: data.length > 0 ? new Blob(['a']) : [data] })
}

export async function schemaCalls(url: string, thrown: unknown): Promise<number | string | undefined> {
  const client = await schema.connect(url)
  await client.call('patch', { note: null, place: { floor: null }, marks: [1, null] })
  await client.call('plan', {
    reminder: { kind: 'mail', to: '', copy: null },
    folder: { name: '', parent: { name: '' } },
  })
  // @ts-expect-error: it is not nullable
  await client.call('patch', { place: null })
  // @ts-expect-error: a bell has times
  await client.call('plan', { reminder: { kind: 'bell' } })
  // @ts-expect-error: so it has where the union is all the arguments
  await client.call('remind', { kind: 'bell' })
  // @ts-expect-error: no such error
  client.isError(thrown, 'get', 'other')
  const reminder = await client.result('remind', { kind: 'bell', times: 1 })
  if (reminder.kind === 'bell') return reminder.times
  const reply = await client.call('get', { id: 1 })
  if (reply.error === 'not-found') return reply.data.id
  return client.isError(thrown, 'get', 'moved') ? thrown.envelope.data.parent?.name : undefined
}
