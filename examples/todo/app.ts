import { arg, output, topic } from 'cmdwire'
import { z } from 'zod'
import { command, createRegistry, GUEST, permissions } from './access.js'
import { Store } from './store.js'
import { Change, Draft, Id, Patch, Todo } from './todo.js'

const changes = topic({ name: 'changes', item: Change })

const notFound = { code: 44, http: 404, data: z.object({ id: Id }) }

const login = command({
  name: 'login',
  public: true,
  meta: { needs: 'nothing' },
  args: { name: arg.string(), password: arg.string({ secret: true }) },
  result: arg.string({ description: 'A bearer token' }),
  run: async ({ name, password }, { state }) =>
    (await state.accounts.signIn(name, password)) ?? output.unauthorized('The name or the password is wrong.'),
})

const logout = command({
  name: 'logout',
  description: "Ends all of the caller's sessions.",
  meta: { needs: 'nothing' },
  result: z.void(),
  run: (_, { state, caller = GUEST }) => state.accounts.signOut(caller.name),
})

const add = command({
  name: 'todo add',
  meta: { needs: 'write' },
  args: Draft,
  result: Todo,
  async run(draft, { state, caller = GUEST }) {
    const todo = state.add(caller.name, draft)
    await changes.publish({ kind: 'saved', todo })
    return todo
  },
})

const list = command({
  name: 'todo list',
  meta: { needs: 'read' },
  readOnly: true,
  result: z.array(Todo),
  run: (_, { state }) => state.list(),
})

const patch = command({
  name: 'todo patch',
  description: 'Changes the fields that are given. null clears one.',
  meta: { needs: 'write' },
  args: Patch,
  result: Todo,
  errors: { 'not-found': notFound, 'not-yours': { code: 43, http: 403, data: z.object({ owner: z.string() }) } },
  async run(fields, { state, caller = GUEST, error }) {
    const before = state.find(fields.id)
    if (!before) throw error('not-found', `No to-do ${fields.id}.`, { id: fields.id })
    if (before.owner !== caller.name)
      throw error('not-yours', 'Only its owner changes a to-do.', { owner: before.owner })
    const todo = { ...before, ...fields }
    state.update(todo)
    await changes.publish({ kind: 'saved', todo })
    return todo
  },
})

const remove = command({
  name: 'todo delete',
  meta: { needs: 'delete' },
  args: z.object({ id: Id }),
  errors: { 'not-found': notFound },
  async run({ id }, { state, error }) {
    const todo = state.find(id)
    if (!todo) throw error('not-found', `No to-do ${id}.`, { id })
    state.delete(id)
    await changes.publish({ kind: 'deleted', todo })
  },
})

const attach = command({
  name: 'todo attach',
  meta: { needs: 'write' },
  args: { id: arg.schema(Id), file: arg.file({ maxBytes: 5_000_000 }) },
  errors: { 'not-found': notFound },
  async run({ id, file }, { state, caller, error }) {
    const data = new Uint8Array(await file.arrayBuffer())
    const todo = state.find(id)
    if (!todo || todo.owner !== caller?.name) throw error('not-found', `You have no to-do ${id}.`, { id })
    state.attach(id, file, data)
  },
})

const attachment = command({
  name: 'todo attachment',
  meta: { needs: 'read' },
  readOnly: true,
  args: z.object({ id: Id }),
  result: arg.file(),
  errors: { 'not-found': notFound },
  run: ({ id }, { state, error }) =>
    state.attachment(id) ?? error('not-found', `To-do ${id} has no attachment.`, { id }),
})

/** A spreadsheet would run a cell that starts like a formula. */
const cell = (text: string): string => `"${text.replace(/^[-=+@\t\r]/, "'$&").replaceAll('"', '""')}"`

const csv = command({
  name: 'todo export',
  meta: { needs: 'read' },
  readOnly: true,
  yields: arg.bytes(),
  *run(_, { state, sendAs }) {
    sendAs({ name: 'to-dos.csv', type: 'text/csv; charset=utf-8' })
    yield Buffer.from('id,title,done\r\n')
    for (const { id, title, done } of state.list()) yield Buffer.from(`${id},${cell(title)},${done}\r\n`)
  },
})

const watch = command({
  name: 'todo watch',
  description: 'Gives each to-do as it is now, and then each change.',
  meta: { needs: 'read' },
  readOnly: true,
  yields: changes.item,
  run: (_, context) =>
    changes.subscribe(context, { snapshot: () => context.state.list().map((todo) => ({ kind: 'saved', todo })) }),
})

/** The password of these accounts is public, unless TODO_PASSWORD sets another. */
function openStore(): Store {
  const store = new Store(process.env.TODO_DATABASE ?? 'todo.db')
  const password = process.env.TODO_PASSWORD ?? 'example'
  store.accounts.save({ name: 'admin', may: ['read', 'write', 'delete'] }, password)
  store.accounts.save({ name: 'writer', may: ['read', 'write'] }, password)
  store.accounts.save({ name: 'reader', may: ['read'] }, password)
  return store
}

export default createRegistry({
  name: 'todo',
  version: '1.0.0',
  commands: [login, logout, add, list, patch, remove, attach, attachment, csv, watch],
  checkResults: true,
  topics: [changes],
  middleware: [permissions],
  setup: openStore,
  onClose: (store) => store.close(),
})
