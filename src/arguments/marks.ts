// How a catalog's reader knows bytes and streams. The `type` alone does not say, since a custom type may take any name.
import { isRecord } from '../base/json-text.js'

/** Whether a published JSON Schema is that of `arg.bytes`. */
export const isBytesSchema = (schema: unknown): boolean => isRecord(schema) && schema.$comment === 'cmdwire:bytes'

/** Whether a catalog's argument is an `arg.stream`. */
export const isStreamArgument = ({ type, item }: { readonly type: string; readonly item?: unknown }): boolean =>
  type === 'stream' && item !== undefined
