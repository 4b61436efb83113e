import type { CommandOutput } from '../../src/commands/envelope.js'

/** What `result` throws for an error envelope. */
export class CallError extends Error {
  override readonly name: string = 'CallError'
  readonly envelope: CommandOutput

  constructor(envelope: CommandOutput) {
    super(typeof envelope.message === 'string' ? envelope.message : JSON.stringify(envelope.message))
    this.envelope = envelope
  }
}

/** The peer could not be reached, or went away. A call that was under way may or may not have run. */
export class ConnectionError extends Error {
  override readonly name: string = 'ConnectionError'
}

/** The server is there, but has turned the connection down, as for a wrong token. */
export class RefusedError extends ConnectionError {}

export const closedError = (): ConnectionError => new ConnectionError('The client is closed.')
