import type { Readable } from 'node:stream'
import { errorCodes, type FastifyInstance, type FastifyRequest } from 'fastify'
import { Invalid } from '../../../base/invalid.js'
import { isRecord, parseJson } from '../../../base/json-text.js'
import type { Limits } from '../../../base/limits.js'
import { advise, quote } from '../../../base/wording.js'
import type { CallIo } from '../../../commands/call/call.js'
import { type CallRequest, malformed } from '../../../commands/call/request.js'
import { type Signature, signatureIn } from '../../../commands/definition/signature.js'
import { isOutput, type Output, refusal } from '../../../commands/outcome/output.js'
import type { Service } from '../../../commands/services/service.js'
import { unreadable } from '../../../messages/decode.js'
import { joined } from '../../../messages/file-input.js'
import { decodeText } from '../../../messages/text.js'
import { knownCatalog, signatureOf } from '../../../server/catalog-lookup.js'
import { fileNameIn } from '../file-headers.js'
import {
  ARGUMENT_TYPES,
  BINARY,
  charsetOf,
  declaredCoding,
  isFileType,
  MULTIPART,
  mediaOf,
  NDJSON,
  RAW,
  typeAsSent,
} from '../media.js'
import { peerOf } from '../server/guard.js'
import { readBinaryBody } from './binary-body.js'
import { readFileBody, readMultipartBody } from './file-body.js'
import { looksLikeForm, parseForm, refusalOfLostValue } from './form.js'
import { commandOf, fileInHeader, isCall, queryOf } from './head.js'
import { asBuffer, Upload } from './upload.js'

/** What a body or a query string gives of a call. */
export type Given = Omit<CallRequest, 'command'> & { readonly input?: CallIo['input'] }

/** Whether the body is left for its call to read. To any other command it is JSON or a form, whatever its type. */
async function isUpload(service: Service, request: FastifyRequest): Promise<boolean> {
  const media = mediaOf(request.headers['content-type'])
  if (!isCall(request) || !isFileType(media)) return false
  if (media === BINARY) return true
  const signature = await signatureOf(service, commandOf(request), peerOf(request))
  return signature !== undefined && signature.files.length > 0
}

/** Makes each body of a scope a Buffer or an `Upload`. */
export function addParsers(scope: FastifyInstance, service: Service): void {
  const { limits } = service
  const checkSize = (length: number): void => {
    if (length > limits.maxMessageBytes) throw new errorCodes.FST_ERR_CTP_BODY_TOO_LARGE()
  }
  scope.removeAllContentTypeParsers()
  scope.addContentTypeParser(ARGUMENT_TYPES, { parseAs: 'buffer' }, (_, body, done) => done(null, body))
  scope.addContentTypeParser('*', async (request: FastifyRequest, payload: Readable) => {
    const upload = new Upload(request.raw, payload)
    if (await isUpload(service, request)) return upload.allowToLast(limits)
    try {
      return asBuffer(await joined(upload, checkSize, upload.length))
    } catch (error) {
      upload.close()
      throw error
    }
  })
}

const NO_ARGUMENTS: Given = {}

const compressed = (coding: string): Output => malformed(`The body is compressed with ${coding}. Send it uncompressed.`)

const COMPRESSED_STARTS = { '1f8b': 'gzip', '789c': 'deflate', '78da': 'deflate', '7801': 'deflate', '28b5': 'zstd' }

/**
 * Names compression as the cause where a body cannot be read. The header alone refuses nothing, since a hook of the
 * app may have inflated the body.
 */
function blamingCompression<Read>(request: FastifyRequest, read: Read): Read | Output {
  if (!isOutput(read) || read.reason !== 'malformed-request') return read
  const start = (request.body as Buffer | undefined)?.toString('hex', 0, 2) as keyof typeof COMPRESSED_STARTS
  const declared = declaredCoding(request.raw)
  const coding = COMPRESSED_STARTS[start] ?? declared
  return coding ? compressed(coding) : read
}

function textOf(request: FastifyRequest): string | Output {
  const bytes = request.body as Buffer | undefined
  if (bytes === undefined || bytes.length === 0) return ''
  return decodeText(bytes, 'The body', charsetOf(request.headers['content-type']))
}

function readJson(request: FastifyRequest, maxDepth: number): unknown {
  const text = textOf(request)
  if (isOutput(text)) return text
  const value = parseJson(text, maxDepth)
  return value instanceof Invalid ? unreadable('The body', value) : value
}

function readArguments(request: FastifyRequest, maxDepth: number): Given | Output {
  const text = textOf(request)
  if (typeof text !== 'string') return text
  if (text[0] !== '{') {
    if (text.trim() === '') return NO_ARGUMENTS
    if (text.startsWith('--'))
      return malformed('The body is multipart. Send JSON or a URL-encoded form, as curl -d does.')
    if (looksLikeForm(text)) {
      const args = parseForm(text, charsetOf(request.headers['content-type']))
      if (isOutput(args)) return args
      return refusalOfLostValue(args, request.headers['user-agent']) ?? { args, textual: Object.keys(args) }
    }
  }
  const args = parseJson(text, maxDepth)
  if (args instanceof Invalid) return unreadable('The body', args)
  if (isRecord(args)) return { args }
  if (args === null) return NO_ARGUMENTS
  const hint = Array.isArray(args) ? ' An array of requests goes to /batch.' : ''
  return malformed(`The body must be a JSON object of names and values, such as {"score":60}.${hint}`)
}

/** The body as text. */
export const textBody = (request: FastifyRequest): string | Output => blamingCompression(request, textOf(request))

/** The body as a JSON value. */
export const jsonBody = (request: FastifyRequest, maxDepth: number): unknown =>
  blamingCompression(request, readJson(request, maxDepth))

/** Where the body holds all the arguments, one in the query would be ignored, and the command run without it. */
function checkQuery(request: FastifyRequest, signature: Signature | undefined): Output | undefined {
  const stray = signature && Object.keys(request.query as object).find((name) => signature.find(name))
  return stray ? malformed(`The argument ${quote(stray)} is in the query string. Arguments go in the body.`) : undefined
}

/** The body as an argument map: JSON or a form, whatever the content type says. */
export function readBody(service: Service, request: FastifyRequest, signature?: Signature): Given | Output {
  const given =
    checkQuery(request, signature) ?? blamingCompression(request, readArguments(request, service.limits.maxDepth))
  return isOutput(given) ? withFileAdvice(service, request, given) : given
}

/** Reads an upload as far as is needed to start its call. It throws a refusal. */
export function readUpload(
  upload: Upload,
  request: FastifyRequest,
  signature: Signature | undefined,
  limits: Limits,
): Promise<Given> {
  if (upload.coding) throw compressed(upload.coding)
  const type = typeAsSent(request.raw)
  if (mediaOf(type) === BINARY) {
    const why = checkQuery(request, signature)
    if (why) throw why
    const file = fileInHeader(request)
    return readBinaryBody(upload, commandOf(request), limits).then((given) => ({ ...given, file: given.file ?? file }))
  }
  if (!signature) throw refusal('unavailable', 'The commands changed while the request was arriving. Try again.')
  const query = queryOf(request.raw)
  if (isOutput(query)) throw query
  if (mediaOf(type) === MULTIPART) return readMultipartBody(upload, type, signature, query, limits)
  const file = fileInHeader(request) ?? {
    name: fileNameIn(request.headers['content-disposition']) ?? '',
    type: type ?? '',
  }
  return readFileBody(upload, file, signature, query, limits)
}

/** A body that is refused as JSON or a form may have been meant as a file. This says how that is sent, or why not. */
export function withFileAdvice(service: Service, request: FastifyRequest, why: Output): Output {
  const catalog = isCall(request) ? knownCatalog(service) : undefined
  if (!catalog) return why
  const command = commandOf(request)
  const signature = signatureIn(catalog, command)
  const isFile = isFileType(mediaOf(request.headers['content-type']))
  if (!signature) {
    const advice = advise(
      command,
      catalog.commands.map(({ name }) => name),
      'commands',
    )
    return isFile ? refusal('unknown-command', `Unknown command ${quote(command)}. ${advice}`) : why
  }
  const [first] = signature.files
  if (!first && !isFile) return why
  const advice = first
    ? `To send a file as ${quote(first.name)}, use Content-Type: ${first.file === 'lines' ? NDJSON : RAW}, or ${MULTIPART} with its boundary.`
    : `The command ${quote(signature.command.name)} has no bytes or stream argument, so it takes no file.`
  return refusal(why.reason!, `${why.message} ${advice}`)
}
