import type { Values } from '../../arguments/declaration.js'
import type { Issue } from '../../arguments/issue.js'
import { fold, foldCommand } from '../../base/names.js'
import type { Call } from '../../commands/call/call.js'
import type { Catalog, CatalogArgument } from '../../commands/definition/catalog.js'
import { refusal } from '../../commands/outcome/output.js'
import { DESCRIBE, ServiceWrapper } from '../../commands/services/service.js'
import type { Request } from '../../messages/decode.js'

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

const indexes = new WeakMap<Catalog, Map<string, readonly CatalogArgument[]>>()

function argumentsIn(catalog: Catalog, command: string): readonly CatalogArgument[] | undefined {
  if (!indexes.has(catalog)) {
    indexes.set(catalog, new Map(catalog.commands.map((each) => [foldCommand(each.name), each.arguments])))
  }
  return indexes.get(catalog)!.get(foldCommand(command))
}

function nameValues(request: RpcRequest, values: readonly unknown[], declared?: readonly CatalogArgument[]): void {
  if (!declared) {
    // A worker may have a command that its gateway has yet to hear of. That must not run without its arguments.
    const message = 'The order of the arguments is not known yet. Give "params" by name, or try again.'
    request.issues = [{ argument: 'params', problem: 'invalid', message }]
    return
  }
  const names = declared.map(({ name }) => name)
  request.args = Object.fromEntries(names.slice(0, values.length).map((name, index) => [name, values[index]]))
  if (values.length <= names.length) return
  const takes = names.length > 0 ? `${names.length}: ${names.join(', ')}` : 'none'
  const message = `"params" has too many values. The command takes ${takes}.`
  request.issues = [{ argument: `params[${names.length}]`, problem: 'unknown', message }]
}

function takeToken(request: RpcRequest, params: Values, declared: readonly CatalogArgument[] = []): void {
  const names = declared.flatMap(({ name, aliases }) => [name, ...aliases])
  const { [PROGRESS_TOKEN]: token, ...args } = params
  if (names.some((name) => fold(name) === fold(PROGRESS_TOKEN))) request.args = params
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
    const known = this.#knownCatalog()
    if (known) return this.#dispatchWith(known, call)
    const asking = this.inner.start({ command: DESCRIBE }, call.peer, ({ status, reason, message }) => {
      if (status !== 'error') return this.#dispatchWith(message as Catalog, call)
      call.stop(refusal(reason ?? 'internal', String(message)))
      this.inner.dispatch(call)
    })
    call.onEnd(() => asking.abandon())
  }

  /** A gateway may have none yet. Where making it fails, asking for it gives the refusal. */
  #knownCatalog(): Catalog | undefined {
    try {
      return this.describe()
    } catch {
      return undefined
    }
  }

  #dispatchWith(catalog: Catalog, call: Call): void {
    const request = call.request as RpcRequest
    const declared = argumentsIn(catalog, request.command)
    if (Array.isArray(request.params)) nameValues(request, request.params, declared)
    else takeToken(request, request.params as Values, declared)
    this.inner.dispatch(call)
  }
}
