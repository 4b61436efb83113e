import { Invalid } from '../base/invalid.js'
import { parseJson } from '../base/json-text.js'
import type { Limits } from '../base/limits.js'
import type { Output } from '../commands/outcome/output.js'
import { type Refusal, unreadable } from './decode.js'
import { LineReader } from './line-reader.js'

const PIECE_OF_VALUE = /^\s*[}\]]|[{[,]\s*$/
const ONE_A_LINE = ' Each item must be one whole value on one line, with no comma after it and no list around them.'

/**
 * Reads JSON lines as people save them, and gives their values in groups. At a bad line it throws a refusal, after
 * the items before that. `subject` is what holds the lines, as it reads after "Line 3 of", such as "the body".
 */
export async function* itemsOfLines(
  chunks: AsyncIterable<Uint8Array>,
  { maxMessageBytes, maxDepth }: Pick<Limits, 'maxMessageBytes' | 'maxDepth'>,
  subject: string,
): AsyncIterable<unknown[]> {
  const items: unknown[] = []
  let failure: Output | undefined
  const place = (): string => `Line ${lines.lineNumber} of ${subject}`
  const receive = (text: string): void => {
    if (failure) return
    const value = parseJson(text, maxDepth)
    if (!(value instanceof Invalid)) items.push(value)
    else failure = unreadable(place(), value, text.length < 1000 && PIECE_OF_VALUE.test(text) ? ONE_A_LINE : '')
  }
  const accept = ({ why }: Refusal): void => {
    failure ??= why
  }
  const lines = new LineReader({ receive, accept }, maxMessageBytes, place)
  for await (const chunk of chunks) {
    lines.push(Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length))
    if (items.length > 0) yield items.splice(0)
    if (failure) throw failure
  }
  lines.end()
  if (items.length > 0) yield items
  if (failure) throw failure
}
