import type { Invalid } from '../base/invalid.js'
import { isRecord, parseJson } from '../base/json-text.js'
import { fold } from '../base/names.js'
import { redact, Texts } from '../base/redaction.js'
import type { Values } from './declaration.js'
import { type Descriptor, kindOf, partsOf, someWithin } from './descriptor.js'

type Test = (part: Descriptor) => boolean

const STACK_FRAME = /^ {4}at .*:\d+:\d+\)?$/

const isSecret: Test = ({ secret }) => secret
const hasVariable: Test = ({ env }) => env !== undefined && process.env[env] !== undefined
const isConfidential: Test = (part) => part.secret || (part.exclude && hasVariable(part))

/** Whether an argument needs `Secrets` at all. */
export const mayBeHidden: Test = (descriptor) =>
  someWithin(descriptor, ({ secret, exclude, env }) => secret || exclude || env !== undefined)

/** Adds the parts of a value that pass the test. The value may be as it was sent, or as it was read. */
function collect(descriptor: Descriptor, value: unknown, hides: Test, texts: Texts): void {
  if (value === undefined || !someWithin(descriptor, hides)) return
  const { item, fields } = descriptor
  if (hides(descriptor)) texts.add(value, { instances: descriptor.secret })
  else if (item) for (const each of Array.isArray(value) ? value : [value]) collect(item, each, hides, texts)
  else if (fields && !ArrayBuffer.isView(value)) {
    const source = typeof value === 'string' ? parseJson(value.trim()) : value
    for (const [given, held] of Object.entries(isRecord(source) ? source : {})) {
      const folded = fold(given)
      for (const field of fields) {
        const isMeant = field.key === given || [field.name, ...field.aliases].some((name) => fold(name) === folded)
        if (isMeant) collect(field, held, hides, texts)
      }
    }
  }
}

function collectVariables(descriptor: Descriptor, hides: Test, texts: Texts): void {
  if (descriptor.env !== undefined) collect(descriptor, process.env[descriptor.env], hides, texts)
  for (const part of partsOf(descriptor)) collectVariables(part, hides(descriptor) ? () => true : hides, texts)
}

/** What the validators of one argument, or one setting rule, get to see of a call. */
export interface View {
  readonly index: number
  readonly args: Values
  /** The arguments that it has looked at, and those that their values were made from. */
  readonly seen: Set<number>
}

/**
 * Keeps one call's secrets out of its refusal and its log.
 *
 * Redacting can itself tell a secret: a caller who sends "4820 4821" and reads "4820 ***" has learnt it. So what the
 * server holds is redacted only in the words of code that looked at it, and there so is the caller's own text.
 */
export class Secrets {
  readonly #descriptors: readonly Descriptor[]
  readonly #values: Values
  readonly #raws: readonly unknown[]
  /** By argument: the values that setting rules replaced, and what those rules had seen. */
  readonly #replaced: unknown[][] = []
  readonly #sources: Set<number>[] = []
  #sent: Texts | undefined
  /** The secrets of the items that were fed to a stream argument. */
  #fed: Texts | undefined

  constructor(descriptors: readonly Descriptor[], values: Values, raws: readonly unknown[]) {
    this.#descriptors = descriptors
    this.#values = values
    this.#raws = raws
  }

  viewFor(index: number): View {
    const values = this.#values
    const seen = new Set<number>()
    const see = (at: number): void => {
      for (const source of this.#sources[at] ?? [at]) seen.add(source)
    }
    const args: Values = Object.create(Object.getPrototypeOf(values))
    this.#descriptors.forEach(({ key }, at) => {
      if (!Object.hasOwn(values, key)) return
      const get = (): unknown => {
        see(at)
        return values[key]
      }
      Object.defineProperty(args, key, { enumerable: true, get, set: (value) => Reflect.set(values, key, value) })
    })
    see(index)
    return { index, args, seen }
  }

  /** Notes that a setting rule is about to give its argument another value. */
  noteChange({ index, seen }: View): void {
    this.#sources[index] = seen
    this.#replaced[index] = [...(this.#replaced[index] ?? []), this.#values[this.#descriptors[index]!.key]]
  }

  /** Notes a fed item, as it was sent and as it was read. `Texts` bounds what is held of an endless stream. */
  noteItem(index: number, raw: unknown, value: unknown): void {
    this.#fed ??= new Texts()
    if (this.#fed.incomplete) return
    for (const item of new Set([raw, value])) collect(this.#descriptors[index]!, [item], isSecret, this.#fed)
  }

  /** Whether the view's own value must not be quoted, since the server gave it or what it was made from. */
  hidesValue({ index, seen }: View): boolean {
    const hides: Test = (part) => part.secret || part.exclude || hasVariable(part)
    const isSecretSource = (at: number): boolean => at !== index && someWithin(this.#descriptors[at]!, isSecret)
    return [...seen].some((at) => this.#isServers(at, at === index ? hides : isConfidential) || isSecretSource(at))
  }

  /** What a validator or a setting rule said, without the secrets that it saw. */
  withheldFrom(invalid: Invalid, { index, seen }: View): Invalid {
    const texts = new Texts()
    let sawServers = false
    for (const at of seen) {
      const isOwnVariable: Test = (part) => at === index && hasVariable(part) && !this.#wasSent(part, at)
      const hides: Test = (part) => isConfidential(part) || isOwnVariable(part)
      const isServers = this.#isServers(at, hides)
      this.#collect(at, hides, texts)
      if (isServers) collectVariables(this.#descriptors[at]!, hides, texts)
      sawServers ||= isServers
    }
    for (const at of sawServers ? seen : []) {
      const descriptor = this.#descriptors[at]!
      if (this.#raws[at] === undefined) continue
      texts.add([this.#raws[at], this.#values[descriptor.key]], { keys: kindOf(descriptor) === 'json' })
    }
    return invalid.reworded((text) => redact(text, texts))
  }

  /** Redacts the secrets that the caller sent, which tells it nothing new. */
  withoutSent(text: string): string {
    if (!this.#sent) {
      this.#sent = new Texts()
      for (const [at, descriptor] of this.#descriptors.entries())
        collect(descriptor, this.#raws[at], isSecret, this.#sent)
    }
    return redact(text, this.#sent)
  }

  /** Redacts every secret, for the log, which no caller reads. */
  withoutAny(text: string): string {
    const texts = new Texts()
    // The message may name an item that was not kept, so only the stack's frames can be shown.
    if (this.#fed?.incomplete) text = ['***', ...text.split('\n').filter((line) => STACK_FRAME.test(line))].join('\n')
    for (const each of this.#fed?.all ?? []) texts.all.add(each)
    this.#descriptors.forEach((descriptor, at) => {
      this.#collect(at, isSecret, texts)
      collectVariables(descriptor, isSecret, texts)
    })
    return redact(text, texts)
  }

  #wasSent(part: Descriptor, at: number): boolean {
    return part === this.#descriptors[at] && this.#raws[at] !== undefined
  }

  /** Whether an argument may hold something hidden that the caller did not send. */
  #isServers(at: number, hides: Test): boolean {
    const descriptor = this.#descriptors[at]!
    if (!someWithin(descriptor, hides)) return false
    const isUnsent = this.#raws[at] === undefined && this.#values[descriptor.key] !== undefined
    if (isUnsent || (this.#replaced[at] && descriptor.secret)) return true
    const fillsIn: Test = (part) => hasVariable(part) || part.default !== undefined
    const isFilledIn: Test = (part) => fillsIn(part) && (hides(descriptor) || someWithin(part, hides))
    return partsOf(descriptor).some((part) => someWithin(part, isFilledIn))
  }

  #collect(at: number, hides: Test, texts: Texts): void {
    const descriptor = this.#descriptors[at]!
    for (const value of [this.#raws[at], this.#values[descriptor.key], ...(this.#replaced[at] ?? [])]) {
      collect(descriptor, value, hides, texts)
    }
  }
}
