import type { Arg, Args, Declaration, Typed, Validator, Values } from '../../arguments/declaration.js'
import { type Descriptor, kindOf, someWithin } from '../../arguments/descriptor.js'
import { FieldSet } from '../../arguments/readers/field-set.js'
import { readerFor } from '../../arguments/readers/index.js'
import { isStandard, type Schema } from '../../arguments/standard-schema.js'
import { argumentMistake, DefinitionError } from '../../base/definition-error.js'
import { isRecord } from '../../base/json-text.js'
import { advise, quote } from '../../base/wording.js'
import { checkSiblings } from '../../rules/collisions.js'
import { asDeclaration, declarationsOf, defineArguments, defineOutput } from '../../rules/define.js'
import { checkSchemas } from '../../rules/mistakes.js'
import { holdsSchema } from '../../rules/parsing.js'
import type { Rule } from '../../rules/rule.js'
import { type SettingStep, settingSteps } from '../../rules/setting.js'
import { type ValidationStep, validationSteps } from '../../rules/validators.js'
import { isMiddlewareList } from '../call/middleware.js'
import type { Command, Context, Middleware } from './command.js'
import { type PlannedError, planErrors } from './declared-errors.js'
import { OutputType } from './output-type.js'

const OPTIONS = [
  'name',
  'description',
  'args',
  'result',
  'yields',
  'asks',
  'readOnly',
  'public',
  'thread',
  'errors',
  'meta',
  'middleware',
  'validators',
  'timeoutMs',
  'run',
]
const FLAGS = ['thread', 'readOnly', 'public'] as const
const WORD = '(?![-$.])[^\\s/\\\\\\x00-\\x1f\\x7f-\\x9f]+'
const NAME = new RegExp(`^${WORD}(?: ${WORD})*$`)

function commandMistake(command: Command): string | undefined {
  const { name, args, asks, result, yields, errors = {}, meta = {}, middleware = [], timeoutMs, run } = command
  if (typeof name !== 'string' || !NAME.test(name)) {
    return 'a name is words with one space between them, with no slash, and none starting with "-", "$" or "."'
  }
  for (const option in command) {
    if (!OPTIONS.includes(option)) return `there is no option ${quote(option)}. ${advise(option, OPTIONS, 'options')}`
  }
  if (typeof run !== 'function') return 'it needs a "run" function'
  if (args !== undefined && !isRecord(args) && !isStandard(args))
    return '"args" must be an object, as in { id: arg.integer() }'
  if (!isRecord(errors)) return '"errors" must be an object, as in { missing: { http: 404 } }'
  if (!isRecord(meta)) return '"meta" must be an object'
  if (!isMiddlewareList(middleware)) return '"middleware" must be a list of functions'
  if (asks !== undefined && (!isRecord(asks) || isStandard(asks)))
    return '"asks" must be an object, as in { overwrite: arg.boolean() }'
  if (result && yields) return 'it has "yields", so its result is the list of its items; leave "result" out'
  const flag = FLAGS.find((option) => typeof (command[option] ?? false) !== 'boolean')
  if (flag) return `"${flag}" must be true or false`
  return timeoutMs === undefined || timeoutMs > 0 ? undefined : '"timeoutMs" must be a positive number'
}

function checkCommand(command: Command): void {
  if (!isRecord(command)) throw new DefinitionError(`${quote(command)} is not a command; make one with command().`)
  const mistake = commandMistake(command)
  if (mistake) throw new DefinitionError(`Command ${quote(command.name)}: ${mistake.replace(/[^.?]$/, '$&.')}`)
}

function checkValidators({ name, validators }: Command, args: object): void {
  for (const key in validators) {
    if (Object.hasOwn(args, key)) continue
    const advice = advise(key, Object.keys(args), 'arguments')
    throw argumentMistake({ command: name, key }, `it has a validator but is no argument. ${advice}`)
  }
}

/** The parts of a plan that cannot hold a mistake, and so are built on first use. */
interface Compiled {
  readonly fields: FieldSet
  readonly validations: readonly ValidationStep[]
  /** Whether `arg.schema` is used. */
  readonly hasSchemas: boolean
  readonly result: OutputType | undefined
  readonly item: OutputType | undefined
  /** The `data` of each error that declares any, by the error's name. */
  readonly errorData: ReadonlyMap<string | undefined, OutputType>
}

/** What a registry's options say for all its commands. */
interface SharedOptions {
  readonly rules?: readonly Rule[] | undefined
  readonly middleware?: readonly Middleware[] | undefined
  readonly checkResults?: boolean | undefined
}

/** All that a call of one command needs, worked out once. */
export class Plan {
  readonly name: string
  readonly description: string | undefined
  readonly descriptors: readonly Descriptor[]
  /** The schema that stands for all the arguments. */
  readonly schema: Schema | undefined
  /** The stream argument, and its index in the descriptors. */
  readonly stream: { readonly descriptor: Descriptor; readonly index: number } | undefined
  /** With `yields`, the list of the items. */
  readonly result: Descriptor | undefined
  readonly yields: Descriptor | undefined
  /** A plan for each question, whose one argument is the answer, and whose result is the message. */
  readonly asks: readonly Plan[]
  readonly errors: readonly PlannedError[]
  readonly readOnly: boolean
  readonly isPublic: boolean
  readonly thread: boolean
  readonly meta: Readonly<Values>
  /** The registry's, and then its own. */
  readonly middleware: readonly Middleware[]
  readonly settings: readonly SettingStep[]
  readonly timeoutMs: number | undefined
  readonly run: (args: Values, context: Context) => unknown
  #compiled: Compiled | undefined
  readonly #checksResults: boolean

  /** `resultName` is what messages call the result. */
  constructor(command: Command, shared: SharedOptions, resultName = 'result') {
    checkCommand(command)
    const { rules = [], middleware: outer = [], checkResults = false } = shared
    this.#checksResults = checkResults
    const { name, asks = {}, result, yields } = command
    const args = declarationsOf(name, command.args ?? {})
    checkValidators(command, args)
    this.schema = isStandard(command.args) ? command.args : undefined
    const validators = command.validators as Record<string, Validator | undefined> | undefined
    this.name = name
    this.description = command.description
    this.descriptors = defineArguments(
      name,
      args,
      validators,
      rules.filter((rule) => rule.kind === 'definition'),
    )
    const index = this.descriptors.findIndex((descriptor) => kindOf(descriptor) === 'stream')
    this.stream = index === -1 ? undefined : { descriptor: this.descriptors[index]!, index }
    this.yields = yields && defineOutput(name, 'yields', yields)
    const declared = yields ? { type: 'list', options: {}, item: asDeclaration(yields) } : result
    this.result = declared && defineOutput(name, resultName, declared)
    this.errors = planErrors(name, command.errors ?? {})
    // A JSON Schema that only describes may point at other documents. One that checks may not.
    const outputs = checkResults ? [this.result, ...this.errors.map(({ data }) => data)] : []
    for (const output of outputs) if (output) checkSchemas(output)
    this.meta = command.meta ?? {}
    this.middleware = command.middleware ? [...outer, ...command.middleware] : outer
    this.asks = questionsOf(name, asks, checkResults)
    this.thread = command.thread ?? false
    this.readOnly = command.readOnly ?? false
    this.isPublic = command.public ?? false
    this.settings = settingSteps(
      rules.filter((rule) => rule.kind === 'setting'),
      this.descriptors,
    )
    this.timeoutMs = command.timeoutMs
    this.run = command.run as Plan['run']
  }

  get compiled(): Compiled {
    this.#compiled ??= this.#compile()
    return this.#compiled
  }

  #compile(): Compiled {
    const typeOf = (descriptor: Descriptor): OutputType => new OutputType(descriptor, this.#checksResults)
    return {
      fields: new FieldSet(this.descriptors, readerFor),
      validations: validationSteps(this.descriptors),
      hasSchemas: this.descriptors.some(holdsSchema),
      result: this.result && typeOf(this.result),
      item: this.yields && typeOf(this.yields),
      errorData: new Map(this.errors.flatMap(({ name, data }) => (data ? [[name, typeOf(data)]] : []))),
    }
  }
}

/** A question is planned as a command whose one argument is the answer, and whose result is the message. */
function questionOf(name: string, key: string, declared: Declaration, checkResults: boolean): Plan {
  const isTyped = declared?.type === 'question' && !declared.options
  const { answer, message } = (isTyped ? declared : { answer: declared }) as { answer: Arg; message?: Typed }
  const mistake = (text: string): Error => argumentMistake({ command: name, key }, text)
  if (isTyped && !(answer && message)) {
    throw mistake('a question takes two types, as in arg.question({ message: arg.string(), answer: arg.boolean() })')
  }
  const command = { name, args: { [key]: answer }, result: message, run() {} } as Command
  const plan = new Plan(command, { checkResults }, `asks.${key}.message`)
  if (plan.stream) throw mistake('an answer cannot be a stream')
  if (plan.result && someWithin(plan.result, (part) => kindOf(part) === 'file')) {
    throw mistake("a question's message cannot hold a file; declare its name, and its contents with arg.bytes()")
  }
  return plan
}

function questionsOf(name: string, asks: Args, checkResults: boolean): Plan[] {
  const plans = Object.entries(asks).map(([key, declared]) => questionOf(name, key, declared, checkResults))
  if (plans.length > 1) checkSiblings(plans.map(({ descriptors }) => descriptors[0]!))
  return plans
}
