import type { IncomingMessage } from 'node:http'
import type { CommandOutput } from '../../../commands/outcome/envelope.js'
import { EVENTS, replyFormOf } from '../media.js'

// An EventSource asks again whenever a response ends, with the last id that it saw, until it gets a status but 200.

/** The id from which nothing can go on. */
const END = 'end'

export const lastEventId = ({ headers }: IncomingMessage): string | undefined =>
  (headers['last-event-id'] as string | undefined) || undefined

/** Whether an EventSource is back for a call that must not run twice. */
export const isPastEnd = (request: IncomingMessage): boolean => lastEventId(request) === END

/** Whether this refusal must have the status 200, since a 503 would make an EventSource give up for good. */
export const invitesRetry = (request: IncomingMessage, { reason }: Pick<CommandOutput, 'reason'>): boolean =>
  reason === 'unavailable' &&
  request.method === 'GET' &&
  lastEventId(request) !== undefined &&
  replyFormOf(request.headers.accept).type === EVENTS

/** The id of an envelope's event, where it changes what asking again would mean. */
export function eventIdOf(request: IncomingMessage, envelope: CommandOutput): string | undefined {
  if (envelope.cursor !== undefined || request.method !== 'GET') return envelope.cursor
  // Items with no cursor would come a second time.
  return (envelope.interim ? envelope.items : envelope.reason !== 'unavailable') ? END : undefined
}

export const eventOf = (json: string, id?: string): string =>
  `${id === undefined ? '' : `id: ${id}\n`}data: ${json}\n\n`
