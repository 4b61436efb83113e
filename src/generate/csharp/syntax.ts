import type { Literal } from '../shapes.js'
import { escapeUnseen, hex, indented } from '../text.js'

export const INDENT = '    '

// Every outside name is written in full, so that no type of the user's or the catalog's can hide it.
export const SYSTEM = 'global::System'
export const GENERIC = `${SYSTEM}.Collections.Generic`
export const JSON_TEXT = `${SYSTEM}.Text.Json`
export const ELEMENT = `${JSON_TEXT}.JsonElement`
export const TASK = `${SYSTEM}.Threading.Tasks.Task`
export const INVARIANT = `${SYSTEM}.Globalization.CultureInfo.InvariantCulture`
export const CMDWIRE = 'global::Cmdwire'

export const stringLiteral = (text: string): string =>
  `"${escapeUnseen(text.replace(/["\\]/g, '\\$&'), (point) => (point > 0xffff ? `\\U${hex(point, 8)}` : `\\u${hex(point, 4)}`))}"`

export function literal(value: Literal): string {
  if (typeof value === 'string') return stringLiteral(value)
  return typeof value === 'number' && !Number.isSafeInteger(value) ? `${value}d` : String(value)
}

export const block = (head: readonly string[], body: readonly string[], end = ''): string[] => [
  ...head,
  '{',
  ...indented(body, INDENT),
  `}${end}`,
]

/** One item a line, in brackets. */
export const bracketed = (start: string, items: readonly string[], end: string): string[] =>
  items.length === 0
    ? [`${start}()${end}`]
    : [`${start}(`, ...items.map((item, index) => INDENT + item + (index < items.length - 1 ? ',' : `)${end}`))]

/** An XML doc element. XML has no way to write the two code points that are replaced. */
export function doc(tag: string, lines: readonly string[], attribute = ''): string[] {
  const text = lines.map((line) =>
    line
      .replace(/[\ufffe\uffff]/g, '\ufffd')
      .replaceAll('&', '&amp;')
      .replaceAll('<', '&lt;')
      .replaceAll('>', '&gt;'),
  )
  const [open, close] = [`<${`${tag} ${attribute}`.trim()}>`, `</${tag}>`]
  if (text.length <= 1) return [`/// ${open}${text[0] ?? ''}${close}`]
  return [open, ...text.map((line, index) => (index < text.length - 1 ? `${line}<br/>` : line)), close].map(
    (line) => `/// ${line}`,
  )
}

/** The compiler warns of a public member with no summary, so there is always one. */
export const summary = (notes: readonly string[], otherwise: string): string[] =>
  doc('summary', notes.length > 0 ? notes : [otherwise])
