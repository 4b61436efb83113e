// Makes an argument's value of a file, for an upload and for the command line alike.
import { Bytes } from '../base/bytes.js'
import type { Limits } from '../base/limits.js'
import { malformed } from '../commands/call/request.js'
import type { Parameter } from '../commands/definition/signature.js'
import { ByteCollector } from '../flow/binary-framing.js'
import { itemsOfLines } from './item-lines.js'
import { asUtf8 } from './text.js'

const PIECE_BYTES = 64 * 1024
const WRONG_LENGTH = malformed('The body is not as long as its Content-Length says.')

async function* piecesOf(chunks: AsyncIterable<Uint8Array>, most: number): AsyncGenerator<Bytes[]> {
  for await (const chunk of chunks) {
    // A copy, since the memory around a chunk may hold other requests.
    for (let at = 0; at < chunk.length; at += most) yield [new Bytes(chunk.subarray(at, at + most))]
  }
}

/** A file as the items of a stream argument: pieces of its bytes, or the values of its lines. */
export function itemsOfFile(
  chunks: AsyncIterable<Uint8Array>,
  { file, item }: Parameter,
  limits: Limits,
  subject: string,
  charset?: string,
): AsyncIterable<readonly unknown[]> {
  if (file === 'lines') return itemsOfLines(asUtf8(chunks, subject, charset), limits, subject)
  return piecesOf(chunks, Math.max(1, Math.min(item!.maxBytes ?? PIECE_BYTES, PIECE_BYTES)))
}

/** Joins chunks in memory of their own. `check` sees each new length, and throws where that is too much. */
export async function joined(
  chunks: AsyncIterable<Uint8Array>,
  check: (length: number) => void,
  announcedLength?: number,
): Promise<Bytes> {
  if (announcedLength !== undefined) {
    check(announcedLength)
    const collector = new ByteCollector(announcedLength, (length) => new Bytes(length))
    for await (const chunk of chunks) {
      if (chunk.length > collector.missing) throw WRONG_LENGTH
      collector.add(chunk)
    }
    if (collector.missing > 0) throw WRONG_LENGTH
    return collector.bytes()
  }
  let whole = new Bytes(0)
  let length = 0
  for await (const chunk of chunks) {
    check(length + chunk.length)
    if (length + chunk.length > whole.length) {
      // One buffer that grows keeps the cost linear, even where bytes arrive one at a time.
      const grown = new Bytes(Math.max(2 * length, length + chunk.length))
      grown.set(whole)
      whole = grown
    }
    whole.set(chunk, length)
    length += chunk.length
  }
  return length === whole.length ? whole : new Bytes(whole.subarray(0, length))
}
