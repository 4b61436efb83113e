import { fromBase64 } from '../../arguments/readers/bytes.js'
import { asciiJson } from '../../base/log.js'
import { printable } from '../../base/printable.js'
import { jsonText } from '../../base/wire-value.js'

/** Text stays text, with its tabs, for the tools that cut lines into columns. */
const lineOf = (item: unknown): string =>
  typeof item === 'string' ? item.split('\t').map(printable).join('\t') : printable(jsonText(item))

/** An item a line. */
export const asLines = (items: readonly unknown[], json: boolean): string =>
  items.map((item) => `${json ? asciiJson(jsonText(item)) : lineOf(item)}\n`).join('')

/** The bytes of the items, in either form, end to end; undefined where one of them is something else. */
export function asBytes(items: readonly unknown[]): Uint8Array | undefined {
  const parts = items
    .filter((item) => item !== null)
    .map((item) => (typeof item === 'string' ? fromBase64(item) : item))
  if (!parts.every((part): part is Uint8Array => part instanceof Uint8Array)) return undefined
  return parts.length === 1 ? parts[0] : Buffer.concat(parts)
}
