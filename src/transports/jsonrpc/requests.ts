import type { Values } from '../../arguments/declaration.js'
import { endOfString, isRecord } from '../../base/json-text.js'
import { quote } from '../../base/wording.js'
import { checkRequest, malformed } from '../../commands/call/request.js'
import type { Output } from '../../commands/outcome/output.js'

/** An id as the JSON text that goes back, since a number may have more digits than a double holds. */
export type IdText = string
export const NO_ID: IdText = 'null'

/** One member of a batch, or the one message that is no batch. A call without an `id` is a notification. */
export type Member =
  | {
      readonly kind: 'call'
      readonly id: IdText | undefined
      readonly method: string
      readonly params: Values | unknown[] | undefined
      readonly traceparent: unknown
    }
  | { readonly kind: 'invalid'; readonly id: IdText; readonly why: Output }
  | { readonly kind: 'cancel'; readonly id?: undefined; readonly target: IdText | undefined }
  | { readonly kind: 'ignored'; readonly id?: undefined }

const EXAMPLE = '{"jsonrpc":"2.0","id":1,"method":"$describe"}'
const MEANT_AS_PARAMS = /^(?:params?|parameters|args|arguments)$/i

const invalid = (id: IdText | undefined, message: string): Member => ({
  kind: 'invalid',
  id: id ?? NO_ID,
  why: malformed(message),
})

/** Undefined for what cannot be an id. `spelt` gives a number as it was written. */
function idText(id: unknown, spelt: () => unknown): IdText | undefined {
  if (typeof id === 'number') return Number.isSafeInteger(id) ? `${id}` : String(spelt())
  return typeof id === 'string' || id === null ? JSON.stringify(id) : undefined
}

const cancelTarget = (params: unknown): unknown => (Array.isArray(params) ? params[0] : Object(params).id)

function readMember(value: unknown, spelt: () => Values): Member {
  if (!isRecord(value)) return invalid(NO_ID, `A request is a JSON object, such as ${EXAMPLE}.`)
  const { jsonrpc, method, traceparent } = value
  // Several clients write null where there are none.
  const params = value.params ?? undefined
  const id = idText(value.id, () => spelt().id)
  if (id === undefined && value.id !== undefined) return invalid(NO_ID, '"id" must be a string, a number or null.')
  if (method === undefined && ('result' in value || 'error' in value)) {
    // Its id is not of the caller's own series, where it could be taken for that of a request.
    return invalid(NO_ID, 'This is a response, but the server has sent no request.')
  }
  if (jsonrpc !== '2.0') return invalid(id, `A request needs "jsonrpc":"2.0", as in ${EXAMPLE}.`)
  if (typeof method !== 'string' || checkRequest({ command: method })) {
    return invalid(id, 'A request needs "method": the name of a command, as text.')
  }
  if (params === undefined) {
    const stray = Object.keys(value).find((key) => key !== 'params' && MEANT_AS_PARAMS.test(key))
    if (stray) return invalid(id, `A request has no key ${quote(stray)}. Arguments go in "params".`)
  } else if (typeof params !== 'object') {
    return invalid(id, '"params" must be an object of names and values, or a list of values in declared order.')
  }
  if (id !== undefined || !method.startsWith('$/')) {
    return { kind: 'call', id, method, params: params as Values | undefined, traceparent }
  }
  if (method !== '$/cancelRequest') return { kind: 'ignored' }
  return { kind: 'cancel', target: idText(cancelTarget(params), () => cancelTarget(spelt().params)) }
}

/** The same JSON, with each number as the text that it was written in. */
function withNumbersSpelt(text: string): unknown {
  const token = /"|-?\d[\d.eE+-]*/g
  let [quoted, copied] = ['', 0]
  for (let found = token.exec(text); found; found = token.exec(text)) {
    if (found[0] === '"') token.lastIndex = endOfString(text, found.index) + 1
    else {
      quoted += `${text.slice(copied, found.index)}"${found[0]}"`
      copied = token.lastIndex
    }
  }
  return JSON.parse(quoted + text.slice(copied))
}

/** Reads a message that is no batch. `text` is what `value` was parsed from. */
export const readSingle = (value: unknown, text: string): Member =>
  readMember(value, () => withNumbersSpelt(text) as Values)

export function readBatch(values: readonly unknown[], text: string): Member[] {
  let spelt: Values[] | undefined
  return values.map((value, index) =>
    readMember(value, () => {
      spelt ??= withNumbersSpelt(text) as Values[]
      return spelt[index]!
    }),
  )
}
