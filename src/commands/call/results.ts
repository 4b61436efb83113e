// What becomes of a command's output on its way into the final envelope.
import { isThenable, type MaybeAsync } from '../../base/maybe-async.js'
import type { OutputType } from '../definition/output-type.js'
import type { Plan } from '../definition/plan.js'
import { type CommandOutput, seal } from '../outcome/envelope.js'
import { Output } from '../outcome/output.js'
import type { CallContext } from './context.js'

type Outcome = Pick<CommandOutput, 'status' | 'error' | 'itemCount'>

/** The key under which an outcome holds a value of a declared type, with that type. */
export function declaredPart({ compiled }: Plan, { status, error, itemCount }: Outcome): DeclaredPart | undefined {
  const type = status === 'error' ? compiled.errorData.get(error) : itemCount === undefined && compiled.result
  return type ? { key: status === 'error' ? 'data' : 'message', type } : undefined
}

export interface DeclaredPart {
  readonly key: 'message' | 'data'
  readonly type: OutputType
}

const partOf = (plan: Plan, { call }: CallContext, { status, error }: Output): DeclaredPart | undefined =>
  declaredPart(plan, { status, error, itemCount: call.itemCount } as Outcome)

function withValue(output: Output, key: DeclaredPart['key'], value: MaybeAsync<unknown>): MaybeAsync<Output> {
  if (value === output[key]) return output
  if (isThenable(value)) return Promise.resolve(value).then((ready) => withValue(output, key, ready))
  const { status, message, code, error } = output
  if (key === 'message') return new Output(status, value ?? null, code)
  return Object.assign(new Output(status, message, code), { error, data: value })
}

/** The output with its declared part checked. A value that has been checked once is left as it is. */
export function checkedOutput(plan: Plan, context: CallContext, output: Output): MaybeAsync<Output> {
  const part = partOf(plan, context, output)
  if (!part || (context.checked && context.checked.value === output[part.key])) return output
  const note = (value: unknown): unknown => {
    context.checked = { value: part.key === 'message' ? (value ?? null) : value }
    return value
  }
  const value = part.type.checked(output[part.key])
  return withValue(output, part.key, isThenable(value) ? Promise.resolve(value).then(note) : note(value))
}

/** The output as `envelopeOf` needs it: checked, and with its files read. */
export function preparedOutput(plan: Plan, context: CallContext, output: Output): MaybeAsync<Output> {
  const part = partOf(plan, context, output)
  if (!part) return output
  const { key, type } = part
  const readFiles = (checked: Output): MaybeAsync<Output> =>
    context.call.inProcess ? checked : withValue(checked, key, type.withFilesRead(checked[key]))
  const checked = checkedOutput(plan, context, output)
  return isThenable(checked) ? checked.then(readFiles) : readFiles(checked)
}

/** It throws for a message that cannot be written. */
export function envelopeOf(plan: Plan, context: CallContext, output: Output): CommandOutput {
  const { call, sentAs } = context
  const envelope = seal(output)
  const part = partOf(plan, context, output)
  envelope.message = call.forCaller(envelope.message, part?.key === 'message' ? part.type : undefined)
  if (output.data !== undefined) envelope.data = call.forCaller(output.data, part?.type)
  const filePaths = part && !call.inProcess && part.type.filePathsAt(part.key)
  if (filePaths) envelope.filePaths = filePaths
  if (output.status === 'error') return envelope
  if (call.itemCount !== undefined) envelope.itemCount = call.itemCount
  if (sentAs) envelope.file = sentAs
  return envelope
}
