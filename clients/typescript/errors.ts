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
  /** Set where `connect` fails since the server has refused a WebSocket, as for a wrong token. */
  readonly envelope?: CommandOutput | undefined
}

/** The server is there, but has turned the connection down, as for a wrong token. */
export class RefusedError extends ConnectionError {
  override readonly envelope: CommandOutput

  constructor(message: string, envelope: CommandOutput) {
    super(message)
    this.envelope = envelope
  }
}

/** The innermost cause of a failure, to follow a colon. */
export function causeOf(error: unknown): string {
  const { message, code, cause } = Object(error)
  return cause ? causeOf(cause) : message || code || String(error)
}

export const closedError = (): ConnectionError => new ConnectionError('The client is closed.')
