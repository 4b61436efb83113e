import type { JsonSchema } from '../arguments/declaration.js'

/** Controls, line separators, lone surrogates, and marks that reorder what an editor shows. */
const UNSEEN = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu

/** Replaces each character that cannot be seen, or that would end a line. */
export const escapeUnseen = (text: string, spell: (codePoint: number) => string): string =>
  text.replace(UNSEEN, (character) => spell(character.codePointAt(0)!))

export const hex = (codePoint: number, digits: number): string => codePoint.toString(16).padStart(digits, '0')

/** Text as the lines of a comment. The marks that end a comment are left to each language. */
export function proseLines(text: string | undefined): string[] {
  const trimmed = text?.trim()
  if (!trimmed) return []
  return trimmed
    .split(/\r\n|[\n\r\u2028\u2029]/)
    .map((line) => escapeUnseen(line.replaceAll('\t', ' '), (point) => `<U+${hex(point, 4).toUpperCase()}>`).trimEnd())
}

/** What a reader should know of a value, beyond its type. */
export function notesOn({ description, format, pattern, default: fallback }: JsonSchema): string[] {
  const form = typeof format === 'string' ? `Format: ${format}` : typeof pattern === 'string' && `Pattern: ${pattern}`
  const notes = [description, form, fallback !== undefined && `Default: ${JSON.stringify(fallback)}`]
  return notes.filter((note) => typeof note === 'string').flatMap(proseLines)
}

export const indented = (lines: readonly string[], indent: string): string[] =>
  lines.map((line) => line && indent + line)

/** Groups of lines, with an empty line between those that hold any. */
export const paragraphs = (groups: readonly (readonly string[])[]): string[] =>
  groups.flatMap((lines) => (lines.length > 0 ? ['', ...lines] : [])).slice(1)
