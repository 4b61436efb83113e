// How a catalog's reader knows bytes, files, streams and secrets.
// The `type` does not say, since a custom type may take any name.
import { isRecord } from '../base/json-text.js'

/** A schema, and the alternatives of one that also allows null. */
const choicesOf = (schema: unknown): Record<string, unknown>[] =>
  isRecord(schema) ? [schema, ...(Array.isArray(schema.anyOf) ? schema.anyOf.flatMap(choicesOf) : [])] : []

/** Whether a published JSON Schema is that of `arg.bytes`. */
export const isBytesSchema = (schema: unknown): boolean =>
  choicesOf(schema).some(({ $comment }) => $comment === 'cmdwire:bytes')

/** Whether it is that of a list or a stream of bytes. */
export const hasBytesItems = (schema: unknown): boolean => choicesOf(schema).some(({ items }) => isBytesSchema(items))

/** Whether it is that of `arg.file`. */
export const isFileSchema = (schema: unknown): boolean =>
  choicesOf(schema).some(({ $comment }) => $comment === 'cmdwire:file')

/** Whether it is that of a list or a stream of files. */
export const hasFileItems = (schema: unknown): boolean => choicesOf(schema).some(({ items }) => isFileSchema(items))

/** Whether a catalog's argument is an `arg.stream`. */
export const isStreamArgument = ({ type, item }: { readonly type: string; readonly item?: unknown }): boolean =>
  type === 'stream' && item !== undefined

interface Secrecy {
  readonly secret?: boolean | undefined
  readonly item?: Secrecy | undefined
  readonly fields?: readonly Secrecy[] | undefined
}

/** Whether a catalog's argument, or any part of it, is a secret. */
export const asksForSecret = ({ secret, item, fields = [] }: Secrecy): boolean =>
  secret === true || (item ? [item] : fields).some(asksForSecret)
