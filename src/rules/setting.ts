import type { Descriptor } from '../arguments/descriptor.js'
import type { Reading } from '../arguments/readers/field-set.js'
import { argumentMistake } from '../base/definition-error.js'
import { Invalid } from '../base/invalid.js'
import type { Steps } from '../base/maybe-async.js'
import { quote, reasonOf } from '../base/wording.js'
import { branchFor, type SettingRule, type SetValue } from './rule.js'
import type { Ending } from './validators.js'

/** One setting rule applied to one argument. */
export interface SettingStep {
  readonly index: number
  readonly descriptor: Descriptor
  readonly run: SetValue
  readonly attribute: unknown
}

/** The steps of every call: each rule meets all arguments before the next rule starts. */
export function settingSteps(rules: readonly SettingRule[], descriptors: readonly Descriptor[]): SettingStep[] {
  return rules.flatMap((rule) =>
    descriptors.flatMap((descriptor, index) => {
      try {
        const branch = branchFor(rule, descriptor)
        return branch ? [{ index, descriptor, ...branch }] : []
      } catch (error) {
        throw argumentMistake(descriptor, `the rule ${quote(rule.name)} failed: ${reasonOf(error)}`, error)
      }
    }),
  )
}

export function* applySettings(steps: readonly SettingStep[], reading: Reading, call: Ending | undefined): Steps<void> {
  const { values: args, secrets } = reading
  for (const { index, descriptor, run, attribute } of steps) {
    if (reading.refused?.[index] || call?.isOver()) continue
    const { key } = descriptor
    const raw = reading.raws[index]
    const view = secrets?.viewFor(index)
    try {
      const value = yield run(args[key], {
        descriptor,
        attribute,
        supplied: raw !== undefined,
        raw,
        args: view?.args ?? args,
      })
      if (view && value !== args[key]) secrets?.noteChange(view)
      if (value !== undefined) args[key] = value
      else if (key in args) delete args[key]
    } catch (error) {
      // A rule that trips over a required value's absence has nothing to add to "it is missing".
      const tripped = error instanceof TypeError && descriptor.required && args[key] === undefined
      const invalid = new Invalid(reasonOf(error))
      if (tripped) reading.refuse(index, 'missing')
      else reading.refuse(index, 'invalid', view ? secrets!.withheldFrom(invalid, view) : invalid)
    }
  }
}
