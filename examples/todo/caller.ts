import { connect } from 'cmdwire/client'
import type registry from './app.js'

const url = process.argv[2] ?? 'ws://127.0.0.1:7707'
const guest = await connect<typeof registry>(url)
const token = await guest.result('login', { name: 'admin', password: process.env.TODO_PASSWORD ?? 'example' })
await guest.close()

const client = await connect<typeof registry>(url, { token })
const changes = client.stream('todo watch')
await changes.ready

const { id } = await client.result('todo add', {
  title: 'Pay the rent',
  due: '2027-01-01',
  repeat: { every: 'month', day: 1 },
})
await client.result('todo patch', { id, due: null })
await client.result('todo attach', { id, file: new File(['Paid'], 'receipt.txt') })
console.log(`attached: ${(await client.result('todo attachment', { id })).name}`)
await client.result('todo delete', { id })

for await (const { kind, todo } of changes) {
  console.log(`${kind}: ${todo.title}, due ${todo.due ?? 'any time'}`)
  if (kind === 'deleted') break
}

const reply = await client.call('todo patch', { id, done: true })
if (reply.error === 'not-found') console.log(`To-do ${reply.data.id} is gone.`)
await client.close()
