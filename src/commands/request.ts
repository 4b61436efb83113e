import { isRecord } from '../base/json-text.js'

const LONGEST_COMMAND = 1024
const LONGEST_KEY = 256

/** What is wrong with the parts of a call, if anything. Every way in holds them to these terms. */
export function requestMistake(command: unknown, args: unknown, timeoutMs: unknown, key: unknown): string | undefined {
  if (typeof command !== 'string' || command.length > LONGEST_COMMAND) {
    return 'A request needs "command": the name of a command, as text.'
  }
  if (args !== undefined && !isRecord(args))
    return '"args" must be an object of names and values, such as {"score":60}.'
  if (timeoutMs !== undefined && !(typeof timeoutMs === 'number' && timeoutMs > 0)) {
    return 'A time-out ("timeoutMs") must be a positive number of milliseconds.'
  }
  if (key !== undefined && (typeof key !== 'string' || key === '' || key.length > LONGEST_KEY)) {
    return `An idempotency key ("idempotencyKey") must be text of 1 to ${LONGEST_KEY} characters.`
  }
  return undefined
}
