import type { Values } from '../../arguments/declaration.js'
import { Bytes } from '../../base/bytes.js'
import type { Limits } from '../../base/limits.js'
import { quote } from '../../base/wording.js'
import { malformed } from '../../commands/call/request.js'
import type { Parameter, Signature } from '../../commands/definition/signature.js'
import { refusal } from '../../commands/outcome/output.js'
import { itemsOfLines } from '../../messages/item-lines.js'
import type { Given } from './body.js'
import { refusalOfArgument } from './form.js'
import { joined, type Upload } from './upload.js'

const PIECE_BYTES = 64 * 1024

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
): AsyncIterable<readonly unknown[]> {
  if (file === 'lines') return itemsOfLines(chunks, limits, subject)
  return piecesOf(chunks, Math.max(1, Math.min(item!.maxBytes ?? PIECE_BYTES, PIECE_BYTES)))
}

/** Throws where a file of this length is too much for its argument, or for a request that holds `others` already. */
export function checkFileSize(parameter: Parameter, length: number, limits: Limits, others = 0): void {
  const { name, item, maxBytes = item?.maxBytes } = parameter
  if (maxBytes !== undefined && length > maxBytes) {
    throw refusalOfArgument(name, `it is longer than ${maxBytes} bytes, which is the most`)
  }
  if (others + length <= limits.maxRawBytes) return
  const advice = 'Raise the limit, or have the command take a stream of bytes.'
  throw refusal('too-large', `The upload is larger than ${limits.maxRawBytes} bytes (the maxRawBytes limit). ${advice}`)
}

/** The argument that a whole body stands for: the stream, or else the only one that the query leaves to fill. */
function parameterForBody(signature: Signature, query: Values): Parameter {
  const { files } = signature
  const left = signature.without(Object.keys(query)).filter((parameter) => files.includes(parameter))
  const candidates = [left.filter(({ file }) => file !== 'whole'), left, left.filter(({ mustBeSent }) => mustBeSent)]
  const found = candidates.find(({ length }) => length === 1)
  if (found) return found[0]!
  const names = (left.length > 0 ? left : files).map(({ name }) => quote(name)).join(' or ')
  if (left.length === 0) throw malformed(`The body stands for ${names}, which the query string gives too.`)
  throw malformed(`The body could stand for ${names}. Send multipart/form-data, as curl -F does, to name each file.`)
}

/** Reads a body that is one argument, where the query holds the others. */
export async function readFileBody(
  upload: Upload,
  signature: Signature,
  query: Values,
  limits: Limits,
): Promise<Given> {
  const parameter = parameterForBody(signature, query)
  const textual = Object.keys(query)
  if (parameter.file !== 'whole') {
    await upload.invite()
    return { args: query, textual, open: parameter.name, input: itemsOfFile(upload, parameter, limits, 'the body') }
  }
  const bytes = await joined(upload, (length) => checkFileSize(parameter, length, limits), upload.length)
  return { args: { ...query, [parameter.name]: bytes }, textual }
}
