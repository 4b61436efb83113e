import { randomUUID } from 'node:crypto'
import type { ContentBlock } from '@modelcontextprotocol/server'
import { isBytesSchema } from '../../arguments/marks.js'
import { type Path, replaceBytes } from '../../base/bytes.js'
import { type FileInfo, type FilePath, fileInfoIn } from '../../base/files.js'
import { jsonText } from '../../base/wire-value.js'
import { shorten } from '../../base/wording.js'
import type { CatalogCommand } from '../../commands/definition/catalog.js'
import type { CommandOutput } from '../../commands/outcome/envelope.js'
import { NEEDS_STREAM } from '../../commands/streaming/topic.js'
import { mediaTypeOf } from './media-types.js'
import { SINCE } from './sdk.js'

const UNKNOWN_TYPE = 'application/octet-stream'
const KEPT_TEXT = 65_536

export const inBase64 = (bytes: Uint8Array): string =>
  Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString('base64')

export const inWords = (message: unknown): string => (typeof message === 'string' ? message : jsonText(message))

/** Replaces a refusal's advice to stream, which a tool's caller cannot follow. */
export function forToolCaller(envelope: CommandOutput, { yields }: CatalogCommand, limit: number): CommandOutput {
  const { reason, message } = envelope
  const saying = (message: string): CommandOutput => ({ ...envelope, message })
  if (reason === 'too-large' && yields) {
    return saying(`The items are larger than ${limit} bytes (the maxMessageBytes limit). Ask for fewer.`)
  }
  const isSubscription = reason === NEEDS_STREAM.reason && message === NEEDS_STREAM.message
  return isSubscription ? saying('This command is a subscription. It never ends, so it cannot be a tool.') : envelope
}

/** Many clients show a model only the text, so all that it should know of the envelope is in it. */
function textOf({ status, message, error, data, file, ignored }: CommandOutput): string {
  const label = error ?? (status === 'warning' ? 'Warning' : undefined)
  return [
    label === undefined ? inWords(message) : `${label}: ${inWords(message)}`,
    ...(data === undefined ? [] : [`Data: ${jsonText(data)}`]),
    ...(file ? [`File: ${jsonText(file)}`] : []),
    ...(ignored ? [`These arguments are unknown, and were ignored: ${ignored.map(jsonText).join(', ')}`] : []),
  ].join('\n')
}

/** Only the bytes themselves can show that a model will take them as an image or a sound. */
function blockOf(bytes: Uint8Array, mimeType: string, name: string | undefined, revision: string): ContentBlock {
  const data = inBase64(bytes)
  const shown = mediaTypeOf(bytes) ?? ''
  if (shown.startsWith('image/')) return { type: 'image', mimeType, data }
  if (shown.startsWith('audio/') && revision >= SINCE.audio) return { type: 'audio', mimeType, data }
  const id = randomUUID()
  const uri = name ? `cmdwire://${id}/${encodeURIComponent(name.toWellFormed())}` : `urn:uuid:${id}`
  return { type: 'resource', resource: { uri, mimeType, blob: data } }
}

/** The name and type of the bytes at this place, where they are a file's or the command has named them. */
function fileAt(envelope: CommandOutput, path: Path): FileInfo | undefined {
  if (path[0] === 'message' && envelope.file) return envelope.file
  const isInFile = (file: FilePath): boolean =>
    file.length === path.length - 1 && file.every((step, at) => step === null || step === path[at])
  if (!envelope.filePaths?.some(isInFile)) return undefined
  return fileInfoIn(path.slice(0, -1).reduce((held: unknown, step) => Object(held)[step], envelope))
}

/** Yielded bytes are the pieces of one file, unless each is an image, as from a command that renders pages. */
function joinPieces(message: unknown): unknown {
  if (!Array.isArray(message) || !message.every((piece) => piece instanceof Uint8Array)) return message
  return message.every((piece) => mediaTypeOf(piece)?.startsWith('image/')) ? message : Buffer.concat(message)
}

/** An envelope with its bytes taken out, as blocks. Their base64 would only fill a model's context. */
export interface Detached {
  /** The envelope, with a note in the place of each run of bytes. */
  readonly noted: CommandOutput
  /** The text, and then the blocks. */
  readonly content: ContentBlock[]
}

export function detachBytes(envelope: CommandOutput, { yields }: CatalogCommand, revision: string): Detached {
  const message = isBytesSchema(yields) ? joinPieces(envelope.message) : envelope.message
  const blocks: ContentBlock[] = []
  const attach = (bytes: Uint8Array, path: Path): string => {
    if (bytes.length === 0) return '[0 bytes]'
    const file = fileAt(envelope, path)
    const type = mediaTypeOf(bytes) ?? (file?.type || UNKNOWN_TYPE)
    return `[attachment ${blocks.push(blockOf(bytes, type, file?.name, revision))}: ${type}, ${bytes.length} bytes]`
  }
  const noted = replaceBytes({ ...envelope, message }, attach) as CommandOutput
  const isBare = message instanceof Uint8Array && envelope.status === 'success' && !envelope.ignored && !envelope.file
  const speaksForItself = isBare && blocks[0] && blocks[0].type !== 'resource'
  return {
    // Joined pieces are declared as a list.
    noted: message === envelope.message ? noted : { ...noted, message: [noted.message] },
    content: speaksForItself ? blocks : [{ type: 'text', text: textOf(noted) }, ...blocks],
  }
}

/** Keeps only the start of a long text, whose whole is in the structured content. */
export const withShortText = (block: ContentBlock): ContentBlock =>
  block.type === 'text' && block.text.length > KEPT_TEXT
    ? { ...block, text: `${shorten(block.text, KEPT_TEXT)}\n[The text is cut here. The structured content is whole.]` }
    : block

export const structuredOf = (envelope: CommandOutput): Record<string, unknown> =>
  replaceBytes({ ...envelope }, inBase64) as Record<string, unknown>
