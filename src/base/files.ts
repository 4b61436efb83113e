// Files on their way to and from the wire. Clients share this file.
import { isA } from './realms.js'

/** The name and media type of a file. Either is empty where it is not known. */
export interface FileInfo {
  /** Only text, as its sender chose it. It may hold slashes or `..`, so never use it as a path. */
  readonly name: string
  readonly type: string
}

/** A file as it travels. In JSON, `data` is base64. */
export interface WireFile<Data = Uint8Array | string> {
  readonly name: string
  readonly type?: string | undefined
  readonly data: Data
}

/** The way to the files in a value. A null step stands for every item of a list. */
export type FilePath = readonly (string | null)[]

/** It goes by the name, since a test runner or a polyfill may have a File class of its own. */
export const isFile = (value: unknown): value is File => isA(value, Blob) && typeof (value as File).name === 'string'

/** A name and a type from outside, or undefined where they are not text. */
export function fileInfoIn(value: unknown): FileInfo | undefined {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return undefined
  const [name, type] = [(value as FileInfo).name ?? '', (value as FileInfo).type ?? '']
  return typeof name === 'string' && typeof type === 'string' ? { name, type } : undefined
}

/** The name and type of a source of bytes that came from a file: a `File`, a named stream or Node's `ReadStream`. */
export function fileInfoOfSource(source: object): FileInfo | undefined {
  const { name, path, bytesRead } = source as Record<string, unknown>
  if (typeof name === 'string') return fileInfoIn(source)
  return typeof path === 'string' && bytesRead !== undefined
    ? { name: path.split(/[\\/]/).at(-1)!, type: '' }
    : undefined
}

export const fileOf = ({ name, type = '' }: Omit<WireFile, 'data'>, data: Uint8Array): File =>
  new File([data as Uint8Array<ArrayBuffer>], name, { type })

function holdsFile(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return false
  return isFile(value) || Object.values(value).some(holdsFile)
}

async function readFiles(value: unknown): Promise<unknown> {
  if (!holdsFile(value)) return value
  if (isFile(value)) return { name: value.name, type: value.type, data: new Uint8Array(await value.arrayBuffer()) }
  if (Array.isArray(value)) return Promise.all(value.map(readFiles))
  const entries = Object.entries(value as object).map(async ([key, held]) => [key, await readFiles(held)])
  return Object.fromEntries(await Promise.all(entries))
}

/** What a client has received, with each `File` in the wire's form again, for a caller that shows it. */
export const withWireFiles = <Value>(value: Value): Value | Promise<Value> =>
  holdsFile(value) ? (readFiles(value) as Promise<Value>) : value
