import type { Readable } from 'node:stream'
import { malformed } from '../../../commands/call/request.js'
import { refusal } from '../../../commands/outcome/output.js'
import { Queue } from '../../../flow/queue.js'
import { parameterOf } from '../media.js'

/** The headers of a part, by their names in lower case. */
export type PartHeaders = Readonly<Record<string, readonly string[] | undefined>>

/** One part. Its bytes must be read to their end before the next part is asked for. */
export interface Part {
  readonly headers: PartHeaders
  readonly chunks: AsyncIterable<Buffer>
}

const LONGEST_BOUNDARY = 200
/** The most that may come before, between or after parts. */
const MOST_FILLER_BYTES = 1024 * 1024
/** Reading is paced by what is written to the parser, so it never needs to pause by itself. */
const NEVER_FULL = 2 ** 30

const NO_BOUNDARY = malformed(
  'The Content-Type of a multipart body needs its boundary. Leave that header to curl -F or FormData, which add it.',
)
const NO_PARTS = malformed(
  'The multipart body has no part with the boundary that its Content-Type names, on a line that ends in CRLF.',
)
const NO_BLANK_LINE = malformed('A part of the multipart body lacks the blank line (CRLF) after its headers.')
const TOO_MUCH_FILLER = malformed(
  'The multipart body goes on outside its parts. Check the boundary in its Content-Type.',
)
const CUT_SHORT = refusal('cancelled', 'The call was cancelled, because the multipart body has no closing boundary.')

/** The headers of each part and then its bytes. It ends only where the body is whole. */
async function* piecesOf(body: AsyncIterable<Buffer>, boundary: string): AsyncGenerator<PartHeaders | Buffer> {
  // The package's form reader ignores parts that it does not understand, so this takes the parser beneath it.
  const { Dicer } = (await import('@fastify/busboy')).default as unknown as typeof import('@fastify/busboy')
  const options = { boundary, partHwm: NEVER_FULL }
  const parser = new Dicer(options)
  const parts = new Queue<{ stream: Readable; headers?: PartHeaders; isAnnounced?: true }>()
  parser.on('part', (stream) => {
    const { item } = parts.push({ stream })
    stream.on('header', (headers) => Object.assign(item, { headers })).on('error', () => {})
  })
  const isWhole = new Promise((resolve) => parser.on('finish', () => resolve(true)).on('error', () => resolve(false)))
  let fillerBytes = 0
  function* parsed(): Generator<PartHeaders | Buffer> {
    for (let part = parts.first; part; part = parts.first) {
      if (!part.headers && parts.size > 1) throw NO_BLANK_LINE
      if (!part.headers) return
      if (!part.isAnnounced) yield part.headers
      part.isAnnounced = true
      for (let chunk = part.stream.read(); chunk !== null; chunk = part.stream.read()) {
        fillerBytes = 0
        yield chunk
      }
      if (parts.size === 1) return
      parts.shift()
    }
  }
  for await (const chunk of body) {
    if (fillerBytes > MOST_FILLER_BYTES) throw parts.size === 0 ? NO_PARTS : TOO_MUCH_FILLER
    fillerBytes += chunk.length
    parser.write(chunk)
    yield* parsed()
  }
  parser.end()
  if (!(await isWhole)) throw parts.size === 0 ? NO_PARTS : CUT_SHORT
  if (parts.first && !parts.first.headers) throw NO_BLANK_LINE
}

/** The parts of a multipart body of this content type. Whatever is wrong with it is thrown as a refusal. */
export async function* partsOf(body: AsyncIterable<Buffer>, type: string | undefined): AsyncGenerator<Part> {
  const boundary = parameterOf(type, 'boundary')
  if (!boundary || boundary.length > LONGEST_BOUNDARY) throw NO_BOUNDARY
  const pieces = piecesOf(body, boundary)
  let next = await pieces.next()
  async function* chunks(): AsyncGenerator<Buffer> {
    for (next = await pieces.next(); Buffer.isBuffer(next.value); next = await pieces.next()) yield next.value
  }
  while (!next.done) yield { headers: next.value as PartHeaders, chunks: chunks() }
}
