import { RefusedError } from '../../../../clients/typescript/errors.js'
import { CallError, type Client, ConnectionError, connect } from '../../../../clients/typescript/index.js'
import { reasonOf, shorten } from '../../../base/wording.js'
import type { Catalog } from '../../../commands/definition/catalog.js'
import { catalogMistake } from '../../../generate/remote-catalog.js'
import type { Outline } from '../parsing/outline.js'
import { outlineOf } from './outlines.js'
import { BAD_ANSWER, NOT_ALLOWED, ServerError, UNREACHABLE } from './server-error.js'

const LONGEST_QUOTE = 300

/** A running server. */
export interface Target {
  readonly address: string
  readonly token: string | undefined
  /** How long its catalog may take. */
  readonly patienceMs: number
}

/** A server that has answered, with its commands in the catalog's order. */
export interface Connection {
  readonly client: Client
  readonly catalog: Catalog
  readonly plans: readonly Outline[]
}

/** A subscription that tried again for ever would hide from a script that its server has gone. */
const clientFor = (address: string, token: string | undefined): Promise<Client> =>
  connect(address, { token, retries: 0 })

/** What a failure of the client means to a shell. */
export function serverError(error: unknown, { token }: Target): ServerError {
  if (error instanceof ServerError) return error
  const reason = error instanceof CallError ? error.envelope.reason : undefined
  const said = shorten(reasonOf(error), LONGEST_QUOTE)
  if (reason === 'unauthorized' || (error instanceof RefusedError && / 401\b/.test(said))) {
    const advice = token?.trim() ? 'did not accept the token in' : 'needs a token. Set'
    return new ServerError(`The server ${advice} CMDWIRE_TOKEN.`, NOT_ALLOWED)
  }
  if (reason === 'forbidden' || error instanceof RefusedError) return new ServerError(said, NOT_ALLOWED)
  const isAway = error instanceof ConnectionError || reason === 'unavailable' || reason === 'timeout'
  return isAway
    ? new ServerError(said, UNREACHABLE)
    : new ServerError(`The server's answer is of no use: ${said}`, BAD_ANSWER)
}

function outlinesIn(body: unknown): Outline[] {
  try {
    const mistake = catalogMistake({ status: 200, body })
    if (mistake) throw new Error(mistake)
    return (body as Catalog).commands.map(outlineOf)
  } catch (error) {
    const why = error instanceof RangeError ? 'it is nested too deeply' : shorten(reasonOf(error), LONGEST_QUOTE)
    throw new ServerError(`The server's answer is not a cmdwire catalog: ${why}.`, BAD_ANSWER)
  }
}

/** It throws a `TypeError` for an address or a token that cannot be one, and otherwise a `ServerError`. */
export async function open(target: Target): Promise<Connection> {
  const client = await clientFor(target.address, target.token).catch((error) => {
    throw error instanceof TypeError ? error : serverError(error, target)
  })
  const catalog = await client.describe({ timeoutMs: target.patienceMs }).catch((error) => {
    throw serverError(error, target)
  })
  return { client, catalog, plans: outlinesIn(catalog) }
}

/** HTTP carries no questions. This is the same server's WebSocket, where the address is HTTP and it has one. */
export async function webSocketBeside({ address, token }: Target): Promise<Client | undefined> {
  if (!/^http/i.test(address)) return undefined
  return clientFor(address.replace(/^http/i, 'ws'), token).catch(() => undefined)
}
