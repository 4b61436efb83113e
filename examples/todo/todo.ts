import { z } from 'zod'

export const Id = z.int().positive()

export const Repeat = z.discriminatedUnion('every', [
  z.object({ every: z.literal('week'), weekday: z.enum(['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun']) }),
  z.object({ every: z.literal('month'), day: z.int().min(1).max(28) }),
])

export const Todo = z.object({
  id: Id,
  owner: z.string(),
  title: z.string().trim().min(1).max(200),
  done: z.boolean(),
  due: z.iso.date().nullable(),
  repeat: Repeat.nullable(),
})
export type Todo = z.infer<typeof Todo>

export const Draft = Todo.pick({ title: true, due: true, repeat: true }).partial({ due: true, repeat: true })
export type Draft = z.infer<typeof Draft>

/** A key that is left out keeps its value, and `null` clears it. */
export const Patch = Todo.omit({ owner: true }).partial().extend({ id: Id })

export const Change = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('saved'), todo: Todo }),
  z.object({ kind: z.literal('deleted'), todo: Todo }),
])
