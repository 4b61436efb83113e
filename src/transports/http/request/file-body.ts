import type { Values } from '../../../arguments/declaration.js'
import type { FileInfo } from '../../../base/files.js'
import type { Limits } from '../../../base/limits.js'
import { advise, quote } from '../../../base/wording.js'
import { malformed } from '../../../commands/call/request.js'
import type { Parameter, Signature } from '../../../commands/definition/signature.js'
import { isOutput, type Output, refusal } from '../../../commands/outcome/output.js'
import { tooLarge } from '../../../messages/decode.js'
import { itemsOfFile, joined } from '../../../messages/file-input.js'
import { decodeText } from '../../../messages/text.js'
import { fileNameIn } from '../file-headers.js'
import { charsetOf, mediaOf, parameterOf } from '../media.js'
import type { Given } from './body.js'
import { addValue, refusalOfArgument } from './form.js'
import { type Part, partsOf } from './multipart.js'
import { asBuffer, type Upload } from './upload.js'

/** Throws where a file of this length is too much for its argument, or for a request that holds `others` already. */
function checkFileSize(parameter: Parameter, length: number, limits: Limits, others = 0): void {
  const { name, item, maxBytes = item?.maxBytes } = parameter
  if (maxBytes !== undefined && length > maxBytes) {
    throw refusalOfArgument(name, `it is longer than ${maxBytes} bytes, which is the most`)
  }
  if (others + length <= limits.maxRawBytes) return
  const advice = 'Raise the limit, or have the command take a stream of bytes.'
  throw refusal('too-large', `The upload is larger than ${limits.maxRawBytes} bytes (the maxRawBytes limit). ${advice}`)
}

function parameterForBody(signature: Signature, query: Values): Parameter {
  const found = signature.forRawBody(Object.keys(query))
  if (found) return found
  const left = signature.without(Object.keys(query)).filter(({ file }) => file)
  const names = (left.length > 0 ? left : signature.files).map(({ name }) => quote(name)).join(' or ')
  if (left.length === 0) throw malformed(`The body stands for ${names}, which the query string gives too.`)
  throw malformed(`The body could stand for ${names}. Send multipart/form-data, as curl -F does, to name each file.`)
}

/** Reads a body that is one argument, where the query holds the others. */
export async function readFileBody(
  upload: Upload,
  file: FileInfo,
  signature: Signature,
  query: Values,
  limits: Limits,
): Promise<Given> {
  const parameter = parameterForBody(signature, query)
  const textual = Object.keys(query)
  if (parameter.file !== 'whole') {
    await upload.invite()
    const input = itemsOfFile(upload, parameter, limits, 'the body', charsetOf(file.type))
    return { args: query, textual, open: parameter.name, file, input }
  }
  const bytes = await joined(upload, (length) => checkFileSize(parameter, length, limits), upload.length)
  return { args: { ...query, [parameter.name]: parameter.isNamed ? { ...file, data: bytes } : bytes }, textual }
}

/** What holding a field or a chunk costs, however small it is. */
const OVERHEAD_BYTES = 128
const NO_NAME = malformed('A part of the multipart body has no name. Give it Content-Disposition: form-data; name="…".')

/** A part, as a form means it. */
interface Field {
  readonly name: string
  readonly isFile: boolean
  readonly charset: string | undefined
  readonly disposition: string | undefined
  readonly type: string
  readonly chunks: AsyncIterable<Buffer>
}

async function* chained(held: Buffer[], rest?: AsyncIterator<Buffer>): AsyncGenerator<Buffer> {
  for (held.reverse(); held.length > 0; ) yield held.pop()!
  if (rest) yield* { [Symbol.asyncIterator]: () => rest }
}

async function* fieldsOf(parts: AsyncIterable<Part>): AsyncGenerator<Field> {
  for await (let { headers, chunks } of parts) {
    const [disposition, type] = [headers['content-disposition']?.[0], headers['content-type']?.[0]]
    const sentName = parameterOf(disposition, 'name')
    if (sentName === undefined) throw NO_NAME
    const name = Buffer.from(sentName, 'latin1').toString()
    const coding = headers['content-transfer-encoding']?.[0]?.trim() ?? 'binary'
    if (!/^(?:binary|[78]bit)$/i.test(coding)) {
      throw malformed(`The part ${quote(name)} is encoded as ${quote(coding)}. Send its bytes as they are.`)
    }
    const fileName = parameterOf(disposition, 'filename') ?? parameterOf(disposition, 'filename*')
    if (fileName === '') {
      // This is what a browser sends for a file picker in which nothing was picked.
      const rest = chunks[Symbol.asyncIterator]()
      const first = await rest.next()
      if (first.done) continue
      chunks = chained([first.value], rest)
    }
    const isFile = fileName !== undefined || (mediaOf(type) ?? 'text/plain') !== 'text/plain'
    yield { name, isFile, charset: charsetOf(type), disposition, type: type?.trim() ?? '', chunks }
  }
}

/** Makes arguments of the fields of a multipart form. */
class FormReader {
  readonly #fields: AsyncGenerator<Field>
  readonly #signature: Signature
  readonly #limits: Limits
  readonly #length: number
  readonly #args: Values
  #fileBytes = 0
  #textBytes = 0
  /** What the field `_charset_` has said. */
  #charset: string | undefined
  /** Text is decoded last, since `_charset_` may follow it. */
  readonly #values: { readonly name: string; readonly value: () => unknown }[] = []
  /** The file for the stream argument, once it has begun. */
  #streamed:
    | { readonly parameter: Parameter; readonly field: Field; readonly chunks: AsyncIterable<Buffer> }
    | undefined

  constructor(upload: Upload, type: string | undefined, signature: Signature, query: Values, limits: Limits) {
    this.#fields = fieldsOf(partsOf(upload, type))
    this.#signature = signature
    this.#limits = limits
    this.#length = upload.length ?? 0
    this.#args = query
  }

  async read(): Promise<Given> {
    const { maxRawBytes, maxMessageBytes } = this.#limits
    const { files } = this.#signature
    if (this.#length > maxRawBytes + maxMessageBytes && files.every(({ file }) => file === 'whole')) {
      checkFileSize({ ...files[0]!, item: undefined, maxBytes: undefined }, this.#length, this.#limits)
    }
    for (let next = await this.#fields.next(); !next.done; next = await this.#fields.next()) {
      const field = next.value
      const parameter = this.#signature.find(field.name)
      this.#textBytes += (field.disposition?.length ?? 0) + field.type.length + OVERHEAD_BYTES
      if (this.#textBytes > maxMessageBytes) throw tooLarge('The text of the form', maxMessageBytes)
      if (!parameter && field.name === '_charset_')
        this.#charset = (await this.#bytesOf(field)).toString().trim() || undefined
      else if (!parameter) await this.#skip(field)
      else if (!field.isFile || !parameter.file) await this.#addText(field)
      else if (parameter.file === 'whole') await this.#addFile(field, parameter)
      else if (!(await this.#holdStream(field, parameter))) break
    }
    for (const { name, value } of this.#values) addValue(this.#args, name, value())
    const given = { args: this.#args, textual: Object.keys(this.#args) }
    if (!this.#streamed) return given
    const { parameter, field, chunks } = this.#streamed
    const input = itemsOfFile(chunks, parameter, this.#limits, `the file for ${quote(parameter.name)}`, field.charset)
    return { ...given, open: parameter.name, file: this.#fileOf(field), input }
  }

  #fileOf({ disposition, type }: Field): FileInfo {
    return { name: fileNameIn(disposition, this.#charset) ?? '', type }
  }

  /** Only the name is kept, for the command to refuse or ignore like any unknown argument. */
  async #skip({ name, chunks }: Field): Promise<void> {
    for await (const { length } of chunks) {
      this.#fileBytes += length
      if (this.#fileBytes <= this.#limits.maxRawBytes) continue
      const names = this.#signature.parameters.map((parameter) => parameter.name)
      const message = `Unknown argument ${quote(name)}. ${advise(name, names, 'arguments')}`
      throw refusal('invalid-arguments', message, [{ argument: name, problem: 'unknown', message }])
    }
    this.#values.push({ name, value: () => '' })
  }

  async #bytesOf({ chunks }: Field): Promise<Buffer> {
    const { maxMessageBytes } = this.#limits
    const bytes = await joined(chunks, (length) => {
      if (this.#textBytes + length > maxMessageBytes) throw tooLarge('The text of the form', maxMessageBytes)
    })
    this.#textBytes += bytes.length
    return asBuffer(bytes)
  }

  async #addText(field: Field): Promise<void> {
    const { name, charset } = field
    const bytes = await this.#bytesOf(field)
    const value = (): string => {
      const text = decodeText(bytes, `The field ${quote(name)}`, charset ?? (field.isFile ? undefined : this.#charset))
      if (isOutput(text)) throw text
      return text
    }
    this.#values.push({ name, value })
  }

  async #addFile(field: Field, parameter: Parameter): Promise<void> {
    const { name, chunks } = field
    const bytes = await joined(chunks, (length) => checkFileSize(parameter, length, this.#limits, this.#fileBytes))
    this.#fileBytes += bytes.length
    this.#values.push({ name, value: () => (parameter.isNamed ? { ...this.#fileOf(field), data: bytes } : bytes) })
  }

  /**
   * The call cannot start without its other arguments, so the file is held while any may still follow and there is
   * room. Tells whether all of it is held.
   */
  async #holdStream(field: Field, parameter: Parameter): Promise<boolean> {
    const { name, chunks } = field
    if (this.#streamed) throw this.#misplaced(name, parameter)
    const { maxRawBytes, maxMessageBytes } = this.#limits
    const absent = this.#signature.without([name, ...Object.keys(this.#args), ...this.#values.map((each) => each.name)])
    const mayFit = absent.length > 0 && this.#length <= maxRawBytes + maxMessageBytes
    const held: Buffer[] = []
    const rest = chunks[Symbol.asyncIterator]()
    while (mayFit && this.#fileBytes <= maxRawBytes) {
      const next = await rest.next()
      if (next.done) {
        this.#streamed = { parameter, field, chunks: chained(held) }
        return true
      }
      held.push(next.value)
      this.#fileBytes += Math.max(next.value.length, OVERHEAD_BYTES)
    }
    const needed = absent.find(({ mustBeSent }) => mustBeSent)
    if (needed) throw this.#misplaced(needed.name, parameter)
    this.#streamed = { parameter, field, chunks: this.#asLastField(chained(held, rest), parameter) }
    return false
  }

  /** The command sees the end of the file only once it is sure that no argument came too late. */
  async *#asLastField(chunks: AsyncIterable<Buffer>, parameter: Parameter): AsyncGenerator<Buffer> {
    yield* chunks
    const next = await this.#fields.next()
    if (!next.done) throw this.#misplaced(next.value.name, parameter)
  }

  #misplaced(name: string, stream: Parameter): Output {
    const file = quote(stream.name)
    if (this.#signature.find(name) === stream) return malformed(`The argument ${file} takes one file, not several.`)
    const cause = `The file for ${file} is streamed to the command as it arrives`
    return malformed(`${cause}, so ${quote(name)} must come before it. Put the file last in the form.`)
  }
}

/** Reads a multipart form as far as is needed to start its call. The query may hold arguments too. */
export const readMultipartBody = (...parts: ConstructorParameters<typeof FormReader>): Promise<Given> =>
  new FormReader(...parts).read()
