// Checked by the compiler, against the built declarations; it is never run.
import { arg, command, createRegistry, output } from 'cmdwire'
import { connect } from 'cmdwire/client'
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
