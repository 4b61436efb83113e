import { topic } from 'cmdwire'
import { z } from 'zod'
import { command, createRegistry, GUEST, permissions } from './access.js'
import { Store } from './store.js'
import { Change, Draft, Id, Patch, Todo } from './todo.js'

const changes = topic({ name: 'changes', item: Change })

const notFound = { code: 44, http: 404, data: z.object({ id: Id }) }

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

const watch = command({
  name: 'todo watch',
  meta: { needs: 'read' },
  readOnly: true,
  yields: changes.item,
  run: (_, context) => changes.subscribe(context),
})

export default createRegistry({
  name: 'todo',
  version: '1.0.0',
  commands: [add, list, patch, remove, watch],
  topics: [changes],
  middleware: [permissions],
  setup: () => new Store(process.env.TODO_DATABASE ?? 'todo.db'),
  onClose: (store) => store.close(),
})
