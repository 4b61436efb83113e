import { Invalid } from '../../src/base/invalid.js'
import { isRecord, parseJson } from '../../src/base/json-text.js'
import type { Json } from '../../src/base/wire-value.js'
import { grouped } from './wording.js'

/** A picked file, and what it stands for: bytes, a file with its name, a stream of bytes, or a stream of JSON lines. */
export class Upload {
  readonly file: File
  readonly kind: 'bytes' | 'file' | 'chunks' | 'lines'

  constructor(file: File, kind: Upload['kind']) {
    this.file = file
    this.kind = kind
  }
}

/** What a form holds: JSON, with files in places. */
export type Value = Json | Upload | readonly Value[] | Values
export type Values = { readonly [name: string]: Value }

/** What was typed or picked cannot be sent. It says nothing of the server. */
export class Unreadable extends Error {}

/** `parseJson` gives Infinity for an integer that it would have to round. */
const holdsInexact = (value: unknown): boolean =>
  typeof value === 'number'
    ? !Number.isFinite(value)
    : typeof value === 'object' && value !== null && Object.values(value).some(holdsInexact)

export function exactJson(text: string): Json | Unreadable {
  const value = parseJson(text)
  if (value instanceof Invalid) return new Unreadable(`This is not JSON: ${value.details[0]?.reason}.`)
  if (holdsInexact(value)) return new Unreadable('A number here is too large to be exact. Put it in quotes.')
  return value as Json
}

const LONGEST_LINE = 64 * 2 ** 20
const MOST_BYTES = 2 ** 30
const ENCODING_BY_MARK = new Map([
  ['255,254', 'utf-16le'],
  ['254,255', 'utf-16be'],
])

/** A browser refuses to read a file that has changed since it was picked. */
const unreadable = (file: File, why = 'Pick it again'): Unreadable =>
  new Unreadable(`${file.name} cannot be read. ${why}.`)

async function* chunksOf(file: File): AsyncIterable<Uint8Array> {
  const reader = file.stream().getReader()
  const read = (): ReturnType<typeof reader.read> => reader.read().catch(() => Promise.reject(unreadable(file)))
  try {
    for (let next = await read(); !next.done; next = await read()) yield next.value as Uint8Array
  } finally {
    reader.cancel().catch(() => {})
  }
}

async function* linesOf(file: File): AsyncIterable<string> {
  let decoder: TextDecoder | undefined
  const decode = (chunk?: Uint8Array): string => {
    decoder ??= new TextDecoder(ENCODING_BY_MARK.get(String(chunk?.subarray(0, 2))), { fatal: true })
    try {
      return decoder.decode(chunk, { stream: chunk !== undefined })
    } catch {
      throw unreadable(file, 'Save it as UTF-8')
    }
  }
  let rest = ''
  for await (const chunk of chunksOf(file)) {
    const lines = decode(chunk).split('\n')
    lines[0] = rest + lines[0]
    rest = lines.pop()!
    if (rest.length > LONGEST_LINE) throw unreadable(file, 'A line of it is too long; put one item on each')
    yield* lines
  }
  yield rest + decode()
}

async function* itemsOf(file: File): AsyncIterable<Json> {
  let number = 0
  for await (const line of linesOf(file)) {
    number++
    if (line.trim() === '') continue
    const item = exactJson(line)
    if (item instanceof Unreadable) throw new Unreadable(`Line ${grouped(number)} of ${file.name}: ${item.message}`)
    yield item
  }
}

async function opened({ file, kind }: Upload): Promise<unknown> {
  const named = { name: file.name, type: file.type }
  if (kind === 'chunks') return Object.assign(chunksOf(file), named)
  if (kind === 'lines') return itemsOf(file)
  if (file.size > MOST_BYTES) throw unreadable(file, 'It is too large to be sent in one piece')
  const content = await file.arrayBuffer().catch(() => Promise.reject(unreadable(file)))
  const data = new Uint8Array(content)
  return kind === 'file' ? { ...named, data } : data
}

/** The value as the client takes it: bytes are read now, and a stream as it is sent. */
export async function sendable(value: Value | undefined): Promise<unknown> {
  if (value instanceof Upload) return opened(value)
  if (Array.isArray(value)) return Promise.all(value.map(sendable))
  if (!isRecord(value)) return value
  const entries = Object.entries(value).map(async ([key, held]) => [key, await sendable(held as Value)])
  return Object.fromEntries(await Promise.all(entries))
}
