import { Bytes, holdsBytes, replaceBytes } from '../../../base/bytes.js'
import type { CommandOutput } from '../../../commands/outcome/envelope.js'
import { DEFAULT_CODES } from '../../../commands/outcome/output.js'
import { BAD_ANSWER, ServerError } from './server-error.js'

type Check = (value: unknown) => boolean

const isText: Check = (value) => typeof value === 'string'
const optional =
  (check: Check): Check =>
  (value) =>
    value === undefined || check(value)
const listOf =
  (check: Check): Check =>
  (value) =>
    Array.isArray(value) && value.every(check)

/** The keys that are printed as what they should be. The envelope's schema would also refuse a later release's reasons. */
const CHECKS: { readonly [Key in keyof CommandOutput]?: Check } = {
  status: (status) => Object.hasOwn(DEFAULT_CODES, status as string),
  code: Number.isInteger,
  timestamp: (text) => isText(text) && !Number.isNaN(Date.parse(text as string)),
  error: optional(isText),
  issues: optional(listOf((issue) => isText(Object(issue).message))),
  ignored: optional(listOf(isText)),
  question: optional((question) => isText(Object(question).name)),
  progress: optional((progress) => {
    const { done, total = 0 } = Object(progress)
    return Number.isFinite(done) && Number.isFinite(total)
  }),
}

/** Raw bytes are marked as a registry marks them, and so are printed as base64. */
export const withBytes = <Data>(data: Data): Data =>
  holdsBytes(data)
    ? (replaceBytes(data, (raw) => new Bytes(raw.buffer as ArrayBuffer, raw.byteOffset, raw.length)) as Data)
    : data

/** A server's envelope, fit to be printed. It throws for one that is not. */
export function checked(envelope: CommandOutput): CommandOutput {
  const [key] = Object.entries(CHECKS).find(([key, check]) => !check(envelope[key as keyof CommandOutput])) ?? []
  if (key) throw new ServerError(`The server sent an envelope whose "${key}" is not valid.`, BAD_ANSWER)
  return withBytes(envelope)
}
