import type { Values } from '../../arguments/declaration.js'
import type { Issue } from '../../arguments/issue.js'
import type { Call } from '../../commands/call/call.js'
import type { Catalog } from '../../commands/definition/catalog.js'
import { type Signature, signatureIn } from '../../commands/definition/signature.js'
import { isOutput, type Output } from '../../commands/outcome/output.js'
import { ServiceWrapper } from '../../commands/services/service.js'
import type { Request } from '../../messages/decode.js'
import { fetchCatalog, knownCatalog } from '../../server/catalog-lookup.js'

const PROGRESS_TOKEN = 'progressToken'

/** A request whose `params` may need the catalog to become `args`. */
export interface RpcRequest extends Request {
  readonly params: Values | readonly unknown[] | undefined
  args: Values | undefined
  issues: readonly Issue[] | undefined
  /** Where the caller wants progress, what it knows it by. */
  token: unknown
}

export const hasToken = (params: RpcRequest['params']): boolean => params !== undefined && PROGRESS_TOKEN in params

function nameValues(request: RpcRequest, values: readonly unknown[], signature?: Signature): void {
  if (!signature) {
    // A worker may have a command that its gateway has yet to hear of. That must not run without its arguments.
    const message = 'The order of the arguments is not known yet. Give "params" by name, or try again.'
    request.issues = [{ argument: 'params', problem: 'invalid', message }]
    return
  }
  const names = signature.parameters.map(({ name }) => name)
  request.args = Object.fromEntries(names.slice(0, values.length).map((name, index) => [name, values[index]]))
  // A library writes null for a value that was left out, as vscode-jsonrpc does for `sendRequest(type, undefined)`.
  const extra = values.findIndex((value, index) => index >= names.length && value !== null)
  if (extra === -1) return
  const takes = names.length > 0 ? `${names.length}: ${names.join(', ')}` : 'none'
  const message = `"params" has too many values. The command takes ${takes}.`
  request.issues = [{ argument: `params[${extra}]`, problem: 'unknown', message }]
}

function takeToken(request: RpcRequest, params: Values, signature?: Signature): void {
  const { [PROGRESS_TOKEN]: token, ...args } = params
  if (signature?.find(PROGRESS_TOKEN)) request.args = params
  else Object.assign(request, { args, token: token ?? undefined })
}

/** Stands before a service, and makes `args` of each call's `params`. Their values are left to the command to read. */
export class ParamsAsArguments extends ServiceWrapper {
  override dispatch(call: Call): void {
    const request = call.request as RpcRequest
    const { params } = request
    const isList = Array.isArray(params)
    if (!call.ended && (isList ? params.length > 0 : hasToken(params))) return this.#dispatchByCatalog(call)
    if (params && !isList) request.args = params as Values
    this.inner.dispatch(call)
  }

  #dispatchByCatalog(call: Call): void {
    const known = knownCatalog(this)
    if (known) this.#dispatchWith(known, call)
    else void fetchCatalog(this.inner, call.peer, call).then((catalog) => this.#dispatchWith(catalog, call))
  }

  #dispatchWith(catalog: Catalog | Output, call: Call): void {
    const request = call.request as RpcRequest
    const { command, params } = request
    if (isOutput(catalog)) call.stop(catalog)
    else if (Array.isArray(params)) nameValues(request, params, signatureIn(catalog, command))
    else takeToken(request, params as Values, signatureIn(catalog, command))
    this.inner.dispatch(call)
  }
}
