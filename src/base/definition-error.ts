import { quote } from './wording.js'

/** A mistake in a definition or in the options, found before any call. Its message is complete without a stack. */
export class DefinitionError extends Error {
  override readonly name = 'DefinitionError'
}

export function argumentMistake(at: { command: string; key: string }, mistake: string, cause?: unknown): Error {
  const message = `Command ${quote(at.command)}, argument ${quote(at.key)}: ${mistake.replace(/[^.?]$/, '$&.')}`
  return new DefinitionError(message, cause === undefined ? undefined : { cause })
}
