// The names under which MCP offers commands and their arguments. `diff` compares them too.
import { createHash } from 'node:crypto'
import { fold } from '../../base/names.js'
import type { CatalogArgument } from './catalog.js'

// Both are narrower than MCP allows: they are what the model APIs behind its clients all accept.
const TOOL_NAME = /^[\w-]{1,64}$/
const KEY = /^[\w.-]{1,64}$/
/** Some of those APIs refuse a tool whose name starts with a digit or a hyphen. */
const FIRST_CHARACTER = /^[a-z_]/i
const KEPT_BESIDE_HASH = 55

export const digest = (text: string): string => createHash('sha256').update(text).digest('hex')

const hashed = (stem: string, name: string): string => `${stem.slice(0, KEPT_BESIDE_HASH)}_${digest(name).slice(0, 8)}`
const plain = (name: string): string => name.replace(/[^\w-]/g, '_')
const isLegible = (name: string): boolean => /[a-z\d]/i.test(name)

/** The names of each command's tool: the one to list, and then any other that a saved call may hold. */
export function toolNames(names: readonly string[]): [listed: string, ...others: string[]][] {
  const claims = new Map<string, number>()
  for (const name of names) claims.set(plain(name), (claims.get(plain(name)) ?? 0) + 1)
  return names.map((name) => {
    const stem = plain(name)
    const isFree = TOOL_NAME.test(name) || (TOOL_NAME.test(stem) && claims.get(stem) === 1)
    const underscored = isFree ? stem : hashed(stem, name)
    if (!isLegible(stem) && !TOOL_NAME.test(name)) return [hashed('tool', name), underscored]
    if (FIRST_CHARACTER.test(stem)) return [underscored]
    const prefixed = `tool_${stem}`
    const fits = isFree && TOOL_NAME.test(prefixed) && !claims.has(prefixed)
    return [fits ? prefixed : hashed(prefixed, name), underscored]
  })
}

/** Whether a tool's name has lost letters of its command's. */
export const losesLetters = (name: string): boolean => /[^ -~]/.test(name)

/** The SDK drops `__proto__` before a handler sees it. */
const isKey = (name: string): boolean => KEY.test(name) && name !== '__proto__'

const inAscii = (name: string): string =>
  name
    .normalize('NFKD')
    .replaceAll('ß', 'ss')
    .replace(/\p{M}/gu, '')
    .replace(/[^\w.-]+/g, '_')
    .replace(/^_+|_+$/g, '')

/** The key under which a tool takes each of these arguments. It never matches another of them. */
export function keysOf(siblings: readonly CatalogArgument[]): string[] {
  const spellingsOf = ({ name, aliases }: CatalogArgument): string[] => [name, inAscii(name), ...aliases].map(fold)
  return siblings.map((argument) => {
    const { name, aliases } = argument
    const own = [name, ...aliases].find(isKey)
    if (own !== undefined) return own
    const stem = inAscii(name)
    const isTaken = siblings.some((other) => other !== argument && spellingsOf(other).includes(fold(stem)))
    if (!isLegible(stem)) return hashed('arg', name)
    return isKey(stem) && !isTaken ? stem : hashed(stem, name)
  })
}
