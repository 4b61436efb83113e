import type { Validator, Values } from '../arguments/declaration.js'
import type { Descriptor } from '../arguments/descriptor.js'
import { FieldSet } from '../arguments/readers/field-set.js'
import { readerFor } from '../arguments/readers/index.js'
import { argumentMistake, DefinitionError } from '../base/definition-error.js'
import { isRecord } from '../base/json-text.js'
import { advise, quote } from '../base/wording.js'
import { defineArguments, definePart } from '../rules/define.js'
import type { Rule } from '../rules/rule.js'
import { type SettingStep, settingSteps } from '../rules/setting.js'
import { type ValidationStep, validationSteps } from '../rules/validators.js'
import type { Command, Context } from './command.js'

const OPTIONS = ['name', 'description', 'args', 'result', 'validators', 'timeoutMs', 'run']
const WORD = '(?![-$.])[^\\s/\\\\\\x00-\\x1f\\x7f-\\x9f]+'
const NAME = new RegExp(`^${WORD}(?: ${WORD})*$`)

function commandMistake(command: Command): string | undefined {
  const { name, args, timeoutMs, run } = command
  if (typeof name !== 'string' || !NAME.test(name)) {
    return 'a name is words with one space between them, with no slash, and none starting with "-", "$" or "."'
  }
  for (const option in command) {
    if (!OPTIONS.includes(option)) return `there is no option ${quote(option)}. ${advise(option, OPTIONS, 'options')}`
  }
  if (typeof run !== 'function') return 'it needs a "run" function'
  if (args !== undefined && !isRecord(args)) return '"args" must be an object, as in { id: arg.integer() }'
  return timeoutMs === undefined || timeoutMs > 0 ? undefined : '"timeoutMs" must be a positive number'
}

function checkCommand(command: Command): void {
  if (!isRecord(command)) throw new DefinitionError(`${quote(command)} is not a command; make one with command().`)
  const mistake = commandMistake(command)
  if (mistake) throw new DefinitionError(`Command ${quote(command.name)}: ${mistake.replace(/[^.?]$/, '$&.')}`)
  for (const key in command.validators) {
    if (Object.hasOwn(command.args ?? {}, key)) continue
    const advice = advise(key, Object.keys(command.args ?? {}), 'arguments')
    throw argumentMistake({ command: command.name, key }, `it has a validator but is no argument. ${advice}`)
  }
}

/** The parts of a plan that cannot hold a mistake, and so are built on first use. */
interface Compiled {
  readonly fields: FieldSet
  readonly validations: readonly ValidationStep[]
}

/** All that a call of one command needs, worked out once. */
export class Plan {
  readonly name: string
  readonly description: string | undefined
  readonly descriptors: readonly Descriptor[]
  readonly result: Descriptor | undefined
  readonly settings: readonly SettingStep[]
  readonly timeoutMs: number | undefined
  readonly run: (args: Values, context: Context) => unknown
  #compiled: Compiled | undefined

  constructor(command: Command, rules: readonly Rule[]) {
    checkCommand(command)
    const { name, args = {}, result } = command
    const validators = command.validators as Record<string, Validator | undefined> | undefined
    this.name = name
    this.description = command.description
    this.descriptors = defineArguments(
      name,
      args,
      validators,
      rules.filter((rule) => rule.kind === 'definition'),
    )
    this.result = result && definePart(name, 'result', 'result', result)
    this.settings = settingSteps(
      rules.filter((rule) => rule.kind === 'setting'),
      this.descriptors,
    )
    this.timeoutMs = command.timeoutMs
    this.run = command.run as Plan['run']
  }

  get compiled(): Compiled {
    this.#compiled ??= {
      fields: new FieldSet(this.descriptors, readerFor),
      validations: validationSteps(this.descriptors),
    }
    return this.#compiled
  }
}
