// Checked by the compiler, against the built declarations; it is never run.
import { parseCommandLine } from 'cmdwire/cli'
import { z } from 'zod'
import { is } from './is.js'

export async function wholeSchema(): Promise<void> {
  const parsed = await parseCommandLine(z.object({ size: z.string().transform(Number), note: z.string().nullish() }))
  if (!parsed.valid) return void is<number | undefined>()(parsed.values.size)
  is<number>()(parsed.values.size)
  is<string | null | undefined>()(parsed.values.note)
}
