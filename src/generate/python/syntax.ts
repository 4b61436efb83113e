import { escapeUnseen, hex, indented } from '../text.js'

export const INDENT = '    '

export function stringLiteral(text: string): string {
  const spell = (point: number): string => (point > 0xffff ? `\\U${hex(point, 8)}` : `\\u${hex(point, 4)}`)
  return `"${escapeUnseen(text.replace(/["\\]/g, '\\$&'), spell)}"`
}

/** Catalog text goes in docstrings alone. In a comment, "type:" or "coding:" would speak to a tool. */
export function docstring(prose: readonly string[]): string[] {
  const [first, ...rest] = prose.map((line) => line.replaceAll('\\', '\\\\').replace(/"(?=")/g, '\\"'))
  if (first === undefined) return []
  return rest.length === 0 ? [`"""${first.replace(/"$/, '\\"')}"""`] : [`"""${first}`, ...rest, '"""']
}

/** A `def` or a `class`. */
export const suite = (head: readonly string[], body: readonly string[]): string[] => [
  ...head,
  ...indented(body.length > 0 ? body : ['pass'], INDENT),
]
