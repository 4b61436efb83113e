import { isRecord } from '../../base/json-text.js'
import type { Id } from '../../commands/call/request.js'
import type { Sdk } from './sdk.js'

export const PARSE_ERROR = -32_700
export const INVALID_REQUEST = -32_600
export const INVALID_PARAMS = -32_602
export const INTERNAL_ERROR = -32_603

interface ErrorResponse {
  readonly jsonrpc: '2.0'
  readonly id: Id | undefined
  readonly error: { readonly code: number; readonly message: unknown }
}

/** An id that is not known is left out: MCP does not allow JSON-RPC's null. */
export function errorResponse(id: unknown, code: number, message: unknown): ErrorResponse {
  const isId = typeof id === 'string' || Number.isSafeInteger(id)
  return { jsonrpc: '2.0', id: isId ? (id as Id) : undefined, error: { code, message } }
}

/** The answer to a message that the SDK would drop in silence, which would leave its sender waiting. */
export function checkMessage(sdk: Sdk, message: unknown): ErrorResponse | undefined {
  const { id, jsonrpc, method, params } = Object(message)
  const invalid = (text: string): ErrorResponse => errorResponse(id, INVALID_REQUEST, text)
  if (!isRecord(message) || jsonrpc !== '2.0') return invalid('A message is one JSON-RPC 2.0 object.')
  // Neither a response nor a notification is ever answered.
  if (method === undefined && ('result' in message || 'error' in message)) return undefined
  if (typeof method !== 'string') return invalid('A request needs "method", as text.')
  if (id === undefined || sdk.isJSONRPCRequest(message)) return undefined
  if (!sdk.isJSONRPCRequest({ jsonrpc, id, method })) return invalid('"id" must be text or an integer.')
  if (sdk.isJSONRPCRequest({ jsonrpc, id, method, params })) {
    return invalid('A request holds only "jsonrpc", "id", "method" and "params".')
  }
  const advice = isRecord(params)
    ? '"_meta" must be an object, and its "progressToken" text or an integer.'
    : '"params" must be an object, or be left out.'
  return errorResponse(id, INVALID_PARAMS, advice)
}
