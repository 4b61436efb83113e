import type { Args, Declaration, Typed, Validator } from '../arguments/declaration.js'
import { type Descriptor, kindOf, type Member } from '../arguments/descriptor.js'
import { argumentsOf, declarationOf } from '../arguments/from-schema.js'
import { jsonTakesNull } from '../arguments/schema-types.js'
import { isStandard, type Schema, type Side } from '../arguments/standard-schema.js'
import { argumentMistake, DefinitionError } from '../base/definition-error.js'
import { isA } from '../base/realms.js'
import { quote, reasonOf } from '../base/wording.js'
import { BUILT_IN_RULES } from './built-in.js'
import { checkSiblings } from './collisions.js'
import { checkDeclaration, checkDescriptor, checkSchemas } from './mistakes.js'
import { branchFor, type DefinitionRule } from './rule.js'

const NONE: readonly never[] = Object.freeze([])

function membersOf(members: NonNullable<Declaration['members']>): Member[] {
  if (Array.isArray(members)) return members.map((name) => ({ name, aliases: NONE, exclude: false }))
  return Object.entries(members).map(([name, member]) => ({
    name,
    value: member.value,
    aliases: member.aliases ?? NONE,
    description: member.description,
    exclude: member.exclude ?? false,
  }))
}

/** Where a declaration stands. `path` names it in a mistake, where it lies inside another. */
interface Place {
  readonly command: string
  readonly key: string
  readonly path: string
  readonly side: Side
}

function checked(given: Declaration, { command, path, side }: Place): Declaration {
  const at = { command, key: path }
  if (!given?.described) checkDeclaration(given, at)
  try {
    return given.standard ? declarationOf(given.standard, given.options, side) : given
  } catch (error) {
    throw argumentMistake(at, reasonOf(error), error)
  }
}

/** A descriptor before any rule has run. */
function draft(place: Place, declaration: Declaration, own?: Validator): Descriptor {
  const { command, key, path } = place
  const { type, options, members, item, fields, standard, described } = checked(declaration, place)
  const { validator, pattern } = options
  const shared = validator === undefined ? NONE : [validator]
  return {
    command,
    key,
    name: key,
    aliases: NONE,
    type,
    description: undefined,
    required: true,
    nullable: options.nullable,
    default: undefined,
    example: undefined,
    exclude: false,
    secret: !!options.secret,
    attributes: options.attributes ?? NONE,
    validators: own === undefined ? shared : [...shared, own],
    short: options.short,
    position: options.position,
    rest: !!options.rest,
    env: options.env,
    format: options.format,
    pattern: isA(pattern, RegExp) ? pattern.source : pattern,
    min: options.min,
    max: options.max,
    minLength: options.minLength,
    maxLength: options.maxLength,
    maxBytes: options.maxBytes,
    schema: options.schema,
    parse: options.parse,
    members: members && membersOf(members),
    item: item && definePart({ ...place, key: 'item', path: `${path}[]` }, item),
    fields: fields && defineFields(place, fields),
    standard,
    described,
    declared: options,
  }
}

function applyRule(rule: DefinitionRule, descriptor: Descriptor, path: string): Descriptor {
  const at = { command: descriptor.command, key: path }
  let next: Descriptor
  try {
    const branch = branchFor(rule, descriptor)
    if (!branch) return descriptor
    next = branch.run(descriptor, { attribute: branch.attribute }) ?? descriptor
  } catch (error) {
    throw argumentMistake(at, `the rule ${quote(rule.name)} failed: ${reasonOf(error)}`, error)
  }
  if (next.key !== descriptor.key) {
    throw argumentMistake(at, `the rule ${quote(rule.name)} must return a descriptor with the same key, at once`)
  }
  if (!next.required || (next.default === undefined && !next.exclude)) return next
  // Required and defaulted exclude each other: what the rule has just changed wins.
  const madeRequired = !descriptor.required && !next.exclude
  return madeRequired ? { ...next, default: undefined } : { ...next, required: false }
}

function finish(start: Descriptor, path: string, rules: readonly DefinitionRule[]): Descriptor {
  let descriptor = start
  for (const rule of BUILT_IN_RULES) descriptor = applyRule(rule, descriptor, path)
  for (const rule of rules) descriptor = applyRule(rule, descriptor, path)
  checkDescriptor(descriptor, { command: descriptor.command, key: path })
  const { nullable, schema, required } = descriptor
  return nullable === undefined && schema && jsonTakesNull(schema, required)
    ? { ...descriptor, nullable: true }
    : descriptor
}

/** Defines what is no argument itself, and so meets the built-in rules alone: an item, a key or a result. */
function definePart(place: Place, declaration: Declaration): Descriptor {
  const { command, path } = place
  const descriptor = finish(draft(place, declaration), path, NONE)
  if (kindOf(descriptor) !== 'stream') return descriptor
  throw argumentMistake({ command, key: path }, 'only an argument itself can be a stream; for items out, use "yields"')
}

/** A schema may stand by itself for what a command gives. */
export const asDeclaration = (typed: Typed): Declaration =>
  isStandard(typed) ? { type: 'schema', options: {}, standard: typed } : typed

/** Defines what a command gives: its result, its items or an error's data. */
export const defineOutput = (command: string, path: string, typed: Typed): Descriptor =>
  definePart({ command, key: path, path, side: 'output' }, asDeclaration(typed))

/** The declarations of a command's arguments, which one schema may stand for. */
export function declarationsOf(command: string, args: Args | Schema): Readonly<Record<string, Declaration>> {
  try {
    return isStandard(args) ? argumentsOf(args) : args
  } catch (error) {
    throw new DefinitionError(`Command ${quote(command)}, "args": ${reasonOf(error)}.`, { cause: error })
  }
}

function defineFields(place: Place, fields: Readonly<Record<string, Declaration>>): Descriptor[] {
  const descriptors = Object.entries(fields).map(([key, field]) =>
    definePart({ ...place, key, path: `${place.path}.${key}` }, field),
  )
  checkSiblings(descriptors)
  return descriptors
}

/** Turns a command's declarations into descriptors: the built-in rules and then the user's, for each in turn. */
export function defineArguments(
  command: string,
  args: Readonly<Record<string, Declaration>>,
  validators: Readonly<Record<string, Validator | undefined>> | undefined,
  rules: readonly DefinitionRule[],
): Descriptor[] {
  const descriptors = Object.keys(args).map((key) => {
    const own = validators && Object.hasOwn(validators, key) ? validators[key] : undefined
    return finish(draft({ command, key, path: key, side: 'input' }, args[key]!, own), key, rules)
  })
  for (const descriptor of descriptors) checkSchemas(descriptor)
  checkSiblings(descriptors)
  return descriptors
}
