// The official clients end a stdio connection once they hold 10 MiB of unread output, so no line may come near that.
import { asciiJson } from '../../base/log.js'
import { jsonText } from '../../base/wire-value.js'

/** The 64 KiB that bring a line's end may also bring what follows it. */
const LONGEST_LINE = 10 * 1024 * 1024 - 64 * 1024
/** What JSON-RPC and the SDK put around a result. */
const AROUND_RESULT = 1024
const LONGEST_ESCAPE = '\\u0000'.length

export const OVER_THE_LIMIT = 'larger than the 10 MiB that MCP clients read on stdio'

export const fitsLine = (text: string, room = LONGEST_LINE): boolean =>
  text.length * LONGEST_ESCAPE <= room || (text.length <= room && asciiJson(text).length <= room)

export const resultFitsLine = (result: object): boolean => fitsLine(jsonText(result), LONGEST_LINE - AROUND_RESULT)
