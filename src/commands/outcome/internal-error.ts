import { log } from '../../base/log.js'
import { type Output, refusal } from './output.js'

/** Logs an unexpected exception, and gives the caller only a reference to that line. */
export function internalError(stack: string, fields?: Record<string, unknown>): Output<string, 'error'> {
  const reference = Math.random().toString(16).slice(2, 12).padEnd(10, '0')
  log('error', 'internal error', { reference, ...fields, stack })
  return refusal('internal', `An internal error occurred. The server's log has it under reference ${reference}.`)
}
