import { createHash } from 'node:crypto'

/** Narrower than MCP allows: it is what the model APIs behind its clients all accept. */
const VALID = /^[\w-]{1,64}$/
const KEPT_BESIDE_HASH = 55

const plain = (name: string): string => name.replace(/[^\w-]/g, '_')

/** A tool name for each command's name. A valid one is kept; one that would collide or be too long ends in a hash. */
export function toolNames(names: readonly string[]): string[] {
  const claims = new Map<string, number>()
  for (const name of names) claims.set(plain(name), (claims.get(plain(name)) ?? 0) + 1)
  return names.map((name) => {
    if (VALID.test(name)) return name
    if (VALID.test(plain(name)) && claims.get(plain(name)) === 1) return plain(name)
    return `${plain(name).slice(0, KEPT_BESIDE_HASH)}_${createHash('sha256').update(name).digest('hex').slice(0, 8)}`
  })
}
