import type { CallToolResult } from '@modelcontextprotocol/server'
import { Bytes } from '../../base/bytes.js'
import { jsonText } from '../../base/wire-value.js'
import type { CatalogCommand } from '../../commands/catalog.js'
import type { CommandOutput } from '../../commands/envelope.js'
import { notAnswered } from '../../commands/questions.js'
import { NEEDS_STREAM } from '../../commands/topic.js'

export function inWords(message: unknown): string {
  if (message instanceof Bytes) return message.toJSON()
  return typeof message === 'string' ? message : jsonText(message)
}

/** Replaces a refusal's advice to stream or to answer, which a tool's caller cannot follow. */
export function forToolCaller(envelope: CommandOutput, { yields }: CatalogCommand, limit: number): CommandOutput {
  const { reason, question, message } = envelope
  const saying = (message: string): CommandOutput => ({ ...envelope, message })
  if (reason === 'unanswered' && question) {
    return saying(`${notAnswered(question)} It has no default, and a tool's caller cannot be asked.`)
  }
  if (reason === 'too-large' && yields) {
    return saying(`The items are larger than ${limit} bytes (the maxMessageBytes limit). Ask for fewer.`)
  }
  const isSubscription = reason === NEEDS_STREAM.reason && message === NEEDS_STREAM.message
  return isSubscription ? saying('This command is a subscription. It never ends, so it cannot be a tool.') : envelope
}

/** Many clients show a model only the text, so a declared error's name and data are in it too. */
function textOf({ status, message, error, data }: CommandOutput): string {
  const label = error ?? (status === 'warning' ? 'Warning' : undefined)
  const text = label === undefined ? inWords(message) : `${label}: ${inWords(message)}`
  return data === undefined ? text : `${text}\nData: ${jsonText(data)}`
}

export function resultOf(envelope: CommandOutput): CallToolResult {
  const [text, isError] = [textOf(envelope), envelope.status === 'error']
  return { content: [{ type: 'text', text }], structuredContent: { ...envelope }, isError }
}
