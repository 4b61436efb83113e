import { type Descriptor, someWithin } from '../../arguments/descriptor.js'
import { MOST_ISSUES, refusalFor, withoutIgnored } from '../../commands/call/checks.js'
import type { CallRequest } from '../../commands/call/request.js'
import type { Plan } from '../../commands/definition/plan.js'
import { type Output, refusal } from '../../commands/outcome/output.js'

const isReadByApp = (descriptor: Descriptor): boolean =>
  someWithin(descriptor, (part) => !!part.parse || typeof part.default === 'function')

/** The refusal of a wrong command line, as far as it shows with none of the app's code, which may need `setup`. */
export function usageRefusal(plan: Plan, request: CallRequest, ignoresUnknown: boolean): Output | undefined {
  const { fields } = plan.compiled
  const ignored = ignoresUnknown ? [] : undefined
  const early = withoutIgnored(request.issues ?? [], ignored)
  if (plan.descriptors.some(isReadByApp)) {
    const issues = early.slice(0, MOST_ISSUES)
    return issues[0] && refusal('invalid-arguments', issues.map(({ message }) => message).join(' '), issues)
  }
  const args = request.open ? { ...request.args, [plan.stream!.descriptor.name]: [] } : request.args
  const reading = fields.read(args, request.textual, ignored)
  // A setting rule may still supply what is left out.
  if (plan.settings.length === 0) fields.markMissing(reading)
  return early.length > 0 || reading.refused || reading.unknown ? refusalFor(plan, reading, early) : undefined
}
