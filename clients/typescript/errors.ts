import type { CommandOutput } from '../../src/commands/outcome/envelope.js'

/** What `result` and `stream` throw for an error envelope. A client's `isError` gives it its command's types. */
export class CallError extends Error {
  override readonly name: string = 'CallError'
  readonly envelope: CommandOutput
  /** The command's name, as it was called. */
  readonly command?: string | undefined

  constructor(envelope: CommandOutput, command?: string) {
    super(typeof envelope.message === 'string' ? envelope.message : JSON.stringify(envelope.message))
    this.envelope = envelope
    this.command = command
  }
}

/** The peer could not be reached, or went away. A call that was under way may or may not have run. */
export class ConnectionError extends Error {
  override readonly name: string = 'ConnectionError'
}

/** The server is there, but has turned the connection down, as for a wrong token. */
export class RefusedError extends ConnectionError {}

export const closedError = (): ConnectionError => new ConnectionError('The client is closed.')
