import { Bytes } from '../../../base/bytes.js'
import { printable, printableLines } from '../../../base/printable.js'
import type { Json } from '../../../base/wire-value.js'

type Pending = readonly [depth: number, label: string, value: Json]

/** What stands on a value's own line, and any lines of text that follow it. */
function ownLines(value: Json, nested: boolean): string[] {
  if (typeof value === 'string') return value === '' && nested ? ['""'] : printableLines(value)
  if (Array.isArray(value)) return [`${value.length} ${value.length === 1 ? 'element' : 'elements'} in the list`]
  if (typeof value !== 'object' || value === null) return [String(value)]
  return [Object.keys(value).length === 0 ? '{}' : '']
}

/** A message laid out for reading. The first line goes after the status; the others are indented. */
export function layOut(message: Json): string[] {
  const lines: string[] = []
  const visit = ([depth, label, given]: Pending): void => {
    const value: Json = given instanceof Bytes ? given.toJSON() : given
    const [first, ...more] = ownLines(value, depth > 0)
    const indent = '  '.repeat(depth)
    lines.push(indent + (label && first ? `${label} ${first}` : label + first))
    // Further lines of a text are indented, so that none can pass for a status line.
    for (const line of more) lines.push(line && `${indent}  ${line}`)
    if (typeof value !== 'object' || value === null) return
    for (const [key, item] of Object.entries(value)) {
      visit([depth + 1, Array.isArray(value) ? `[${key}]` : `${printable(key)}:`, item])
    }
  }
  visit([0, '', message])
  return lines
}
