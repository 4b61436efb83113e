import type { AnyAttribute, Attribute } from '../arguments/attribute.js'
import type { Values } from '../arguments/declaration.js'
import type { Descriptor } from '../arguments/descriptor.js'
import { DefinitionError } from '../base/definition-error.js'
import { quote } from '../base/wording.js'

interface Targeting<AttributeValue> {
  /** Names the rule in error messages. */
  readonly name: string
  /** An attribute, or a type's name such as `'plate'`. Without it the rule is generic. */
  readonly for?: Attribute<AttributeValue> | string
  /** Asked first, once for each argument. The rule skips those that it declines. */
  readonly enabled?: (descriptor: Descriptor) => boolean
}

// biome-ignore lint/suspicious/noConfusingVoidType: a rule that changes nothing need not return
type Define<AttributeValue> = (descriptor: Descriptor, context: { attribute: AttributeValue }) => Descriptor | void

/** A rule that shapes descriptors, once, in `createRegistry`. */
export interface DefinitionRuleOptions<AttributeValue> extends Targeting<AttributeValue> {
  /** Runs where the attribute or type is there, or always in a generic rule. */
  readonly ifPresent?: Define<AttributeValue>
  /** Runs where it is not. Never called for a generic rule. */
  readonly ifAbsent?: Define<undefined>
}

/** What a setting rule knows besides the value. */
export interface SettingContext<AttributeValue = unknown> {
  readonly descriptor: Descriptor
  /** The attribute's value, where the rule is for one. */
  readonly attribute: AttributeValue
  /** Whether the caller gave the argument. A default or an environment variable does not count. */
  readonly supplied: boolean
  /** What the caller sent. */
  readonly raw: unknown
  /** All the values, as the rules so far have left them. */
  readonly args: Readonly<Values>
}

/** A rule that sets values, on every call. It returns the value to use, may be async, and refuses by throwing. */
export interface SettingRuleOptions<AttributeValue, Value> extends Targeting<AttributeValue> {
  /** Runs where the attribute or type is there, or always in a generic rule. */
  readonly ifPresent?: (value: Value, context: SettingContext<AttributeValue>) => unknown
  /** Runs where it is not. Never called for a generic rule. */
  readonly ifAbsent?: (value: unknown, context: SettingContext<undefined>) => unknown
}

interface Branches<Branch> extends Omit<Targeting<never>, 'for'> {
  readonly for?: AnyAttribute | string
  readonly ifPresent?: Branch
  readonly ifAbsent?: Branch
}

/** Made by `definitionRule`. */
export interface DefinitionRule extends Branches<Define<unknown>> {
  readonly kind: 'definition'
}

export type SetValue = (value: unknown, context: SettingContext) => unknown

/** Made by `settingRule`. */
export interface SettingRule extends Branches<SetValue> {
  readonly kind: 'setting'
}

/** A definition rule or a setting rule. */
export type Rule = DefinitionRule | SettingRule

function checked<Made extends Rule>(rule: Made): Made {
  const mistake = (text: string): Error => new DefinitionError(`Rule ${quote(rule.name)}: ${text}.`)
  if (typeof rule.name !== 'string' || rule.name === '') throw new DefinitionError('A rule needs a name.')
  if (!rule.ifPresent && !rule.ifAbsent) throw mistake('it needs ifPresent or ifAbsent')
  for (const key of ['enabled', 'ifPresent', 'ifAbsent'] as const) {
    if (rule[key] !== undefined && typeof rule[key] !== 'function') throw mistake(`${key} must be a function`)
  }
  if (rule.for !== undefined && typeof rule.for !== 'string' && !rule.for?.attributeName) {
    throw mistake('"for" must be an attribute or the name of a type')
  }
  return rule
}

/** Declares a rule that turns an argument's descriptor into another, before any call. */
export function definitionRule<AttributeValue = undefined>(
  options: DefinitionRuleOptions<AttributeValue>,
): DefinitionRule {
  return checked({ ...options, kind: 'definition' } as DefinitionRule)
}

/** Declares a rule that gives an argument its value on each call, whether or not the caller gave one. */
export function settingRule<AttributeValue = undefined, Value = unknown>(
  options: SettingRuleOptions<AttributeValue, Value>,
): SettingRule {
  return checked({ ...options, kind: 'setting' } as SettingRule)
}

/** The branch of a rule that applies to an argument, if any, with the attribute's value. */
export function branchFor<Branch>(
  rule: Branches<Branch>,
  descriptor: Descriptor,
): { run: Branch; attribute: unknown } | undefined {
  if (rule.enabled && !rule.enabled(descriptor)) return undefined
  const target = rule.for
  const use = typeof target === 'function' ? descriptor.attributes.findLast((it) => it.attribute === target) : undefined
  const run = target === undefined || target === descriptor.type || use ? rule.ifPresent : rule.ifAbsent
  return run && { run, attribute: use?.value }
}
