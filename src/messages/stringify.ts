const MOST_KEYS = 16
const LONGEST_TEXT = 64
const MOST_LABELS = 1000
const NEEDS_ESCAPE = /["\\]|[^ -\ud7ff]/

/** The text before a value, by key: where it is the first of its object, and where it follows another. */
const labels = new Map<string, readonly [first: string, later: string]>()

function labelsOf(key: string): readonly [string, string] | undefined {
  const known = labels.get(key)
  if (known || labels.size >= MOST_LABELS || key.length > LONGEST_TEXT) return known
  // `join` makes flat strings, which are quicker to copy later than those that `+` makes.
  const made = [['{', JSON.stringify(key), ':'].join(''), [',', JSON.stringify(key), ':'].join('')] as const
  labels.set(key, made)
  return made
}

function smallObject(object: Record<string, unknown>): string | undefined {
  let text = ''
  let count = 0
  for (const key of Object.keys(object)) {
    const value = object[key]
    const label = count < MOST_KEYS ? labelsOf(key)?.[count++ === 0 ? 0 : 1] : undefined
    if (label === undefined) return undefined
    if (typeof value === 'boolean' || Number.isFinite(value)) text += label + value
    else if (typeof value === 'string' && value.length <= LONGEST_TEXT && !NEEDS_ESCAPE.test(value))
      text += `${label}"${value}"`
    else return undefined
  }
  return count === 0 ? undefined : `${text}}`
}

/** JSON.stringify for plain data. The usual message, a small flat object, is quicker to write by hand. */
export function stringify(data: unknown): string {
  const isObject = typeof data === 'object' && data !== null && !Array.isArray(data)
  return (isObject ? smallObject(data as Record<string, unknown>) : undefined) ?? JSON.stringify(data)
}
