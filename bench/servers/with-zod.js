// @ts-check
import { z } from 'zod'

export const User = z.strictObject({
  name: z.string(),
  age: z.int().min(0).max(150),
  role: z.enum(['member', 'admin']),
})

export const Count = z.strictObject({ count: z.int().min(0) })
