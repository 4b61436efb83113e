import type { Values } from '../../../arguments/declaration.js'
import { Invalid } from '../../../base/invalid.js'
import { isRecord, parseJson } from '../../../base/json-text.js'
import type { Limits } from '../../../base/limits.js'
import { reasonOf } from '../../../base/wording.js'
import { type Output, refusal } from '../../../commands/outcome/output.js'
import { tooLarge, unreadable } from '../../../messages/decode.js'
import { decodeText } from '../../../messages/text.js'

const SUBJECT = 'The arguments file'

async function bytesOf(file: string, limit: number): Promise<Buffer | Output> {
  const chunks: Buffer[] = []
  let length = 0
  try {
    for await (const chunk of file === '-'
      ? process.stdin
      : process.getBuiltinModule('node:fs').createReadStream(file)) {
      length += chunk.length
      if (length > limit) return tooLarge(SUBJECT, limit)
      chunks.push(chunk)
    }
  } catch (error) {
    return refusal('malformed-request', `${SUBJECT} cannot be read: ${reasonOf(error)}.`)
  }
  return Buffer.concat(chunks)
}

/** The argument map in a JSON file, or on stdin for `-`. */
export async function readArgsFile(file: string, limits: Limits): Promise<Values | Output> {
  const bytes = await bytesOf(file, limits.maxMessageBytes)
  const text = Buffer.isBuffer(bytes) ? decodeText(bytes, SUBJECT) : bytes
  if (typeof text !== 'string') return text
  const args = parseJson(text, limits.maxDepth)
  if (args instanceof Invalid) return unreadable(SUBJECT, args)
  return isRecord(args)
    ? args
    : refusal('malformed-request', `${SUBJECT} must hold a JSON object, such as {"score":60}.`)
}
