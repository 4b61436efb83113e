import { readFileSync } from 'node:fs'
import { isRecord } from '../base/json-text.js'
import { quote, reasonOf } from '../base/wording.js'
import type { Catalog } from '../commands/definition/catalog.js'
import { decodeText } from '../messages/text.js'
import { catalogMistake, parseCatalog } from './remote-catalog.js'

/** The text is ASCII, so that no shell's code page can change a name on its way into a file. */
export const generate = (catalog: Catalog): string =>
  `${JSON.stringify(catalog, null, 2).replace(/[^\n -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`)}\n`

function bytesOf(file: string): Buffer {
  try {
    return readFileSync(file)
  } catch (error) {
    throw new Error(`${file} cannot be read: ${reasonOf(error)}. Name an app's module, a URL or a saved catalog.`)
  }
}

/** The catalog in a file, alone or in the envelope that `$describe` gave. What it throws says why there is none. */
export function readCatalog(file: string): Catalog {
  const refuse = (why: string): Error =>
    new Error(`${file} is not a cmdwire catalog: ${why}. Save one with: cmdwire generate APP --to catalog --out FILE`)
  const text = decodeText(bytesOf(file), file)
  if (typeof text !== 'string') throw refuse('it is neither UTF-8 nor UTF-16 with a byte-order mark')
  if (text.trim() === '') throw refuse('it is empty')
  const saved = parseCatalog(text)
  const envelope = isRecord(saved) && !('commands' in saved) ? saved : undefined
  if (envelope?.status === 'error') throw refuse(`it holds the error ${quote(envelope.message)}`)
  const body = envelope?.status === 'success' ? envelope.message : saved
  const mistake = catalogMistake({ status: 200, body })
  if (mistake) throw refuse(mistake)
  return body as Catalog
}
