// Compares what callers send. Readers take looser forms than a JSON Schema shows, so types are compared first.
import { isDeepStrictEqual } from 'node:util'
import { ISO_LAYOUT } from '../../arguments/date-layout.js'
import type { JsonSchema } from '../../arguments/declaration.js'
import { foldMember } from '../../arguments/readers/choices.js'
import { fold, NameIndex } from '../../base/names.js'
import type { CatalogArgument, CatalogMember } from '../../commands/definition/catalog.js'
import { andElsewhere, breaks, changed, type Finding, mayBreak, shown, under } from './finding.js'
import { defaultIn, parsingChanges } from './parsing.js'
import { asSchema, isSame, listOf, propertyOf, typesOf, variantsOf } from './schema-graph.js'
import { guarded, narrowings } from './schemas.js'
import { toolKeyCheck } from './transports.js'

/** An argument, with its part of the command's graph. */
export interface Field extends CatalogArgument {
  readonly schema: JsonSchema
}

export const fieldsOf = (all: readonly CatalogArgument[] = [], map: JsonSchema): Field[] =>
  all.map((argument) => ({ ...argument, schema: propertyOf(map, argument.name) ?? {} }))

type Named = Pick<CatalogArgument, 'name' | 'aliases'>

function indexOf<Item extends Named>(items: readonly Item[], foldName = fold): NameIndex<Item> {
  const index = new NameIndex<Item>(foldName)
  for (const item of items) for (const spelling of [item.name, ...item.aliases]) index.add(spelling, item)
  return index
}

const NOT_NULL: JsonSchema = { type: ['array', 'boolean', 'number', 'object', 'string'] }

/** The types that take more than text, or read it in a way of their own. Any other name is of a type that takes text. */
const NOT_TEXT = ['integer', 'number', 'bigint', 'boolean', 'flag', 'bytes', 'stream', 'list', 'object', 'json']

/** The schema inside the wrappers that a reference and `nullable` add. */
function unwrapped(schema: JsonSchema, depth = 0): JsonSchema {
  const { default: _, allOf, anyOf, ...rest } = schema
  const inner = listOf(allOf ?? anyOf).filter((branch) => allOf || !isSame(branch, { type: ['null'] }))
  const isWrapper = inner.length === 1 && !(allOf && anyOf) && Object.keys(rest).length === 0 && depth < 8
  return isWrapper ? unwrapped(asSchema(inner[0]), depth + 1) : schema
}

const itemOf = ({ item, schema }: Field): Field => ({ ...item!, schema: asSchema(unwrapped(schema).items) })

function withoutItems({ schema }: Field): JsonSchema {
  const { items, ...rest } = unwrapped(schema)
  return rest
}

/** Null is compared apart, since for most arguments it means left out. */
const bySchema = (old: JsonSchema, now: JsonSchema): Finding[] =>
  isSame(old, now) ? [] : narrowings({ allOf: [old, NOT_NULL] }, now)

function memberFindings(old: readonly CatalogMember[], now: readonly CatalogMember[], schema: JsonSchema): Finding[] {
  const index = indexOf(now, foldMember)
  const findings = old.flatMap(({ name, aliases, value }) => {
    const member = index.get(name)
    if (!member) return [breaks(`the member ${shown(name)} is gone`)]
    const rival = old.find((other) => other.name !== name && other.name === member.name)
    if (rival) return [mayBreak(`the member ${shown(name)} is now the same as ${shown(rival.name)}`)]
    const lost = aliases.filter((alias) => index.get(alias) !== member).map((alias) => `the alias ${shown(alias)}`)
    // As text, a number goes first to a member of that name.
    const isKept = member.value === value && (index.get(String(value)) ?? member) === member
    const wasHidden = value !== undefined && member.value === value && indexOf(old, foldMember).get(String(value))
    if (value !== undefined && !isKept && !wasHidden) lost.push(`the number ${value}`)
    return lost.map((what) => breaks(`${what} no longer stands for ${shown(name)}`))
  })
  return [...findings, ...narrowings({ enum: old.flatMap(({ name }) => index.get(name)?.name ?? []) }, schema)]
}

function layoutFindings(old = ISO_LAYOUT, now = ISO_LAYOUT): Finding[] {
  const [before, after] = [old.toLowerCase(), now.toLowerCase()]
  // "M" and "d" also take two digits.
  const loosened = [before, before.replace('mm', 'm')].flatMap((layout) => [layout, layout.replace('dd', 'd')])
  return loosened.includes(after) ? [] : [breaks(changed('the date layout', old, now))]
}

/** A bigint's schema shows its bounds only among the safe integers. */
function farBoundFindings(old: Field, now: Field): Finding[] {
  return (['min', 'max'] as const).flatMap((side) => {
    const [before, after] = [old[side], now[side]]
    if (after === undefined) return []
    const text = changed(`the ${side}imum`, before, after)
    if (before !== undefined) {
      return (side === 'min' ? BigInt(after) > BigInt(before) : BigInt(after) < BigInt(before)) ? [breaks(text)] : []
    }
    const edge = side === 'min' ? Number.MIN_SAFE_INTEGER : Number.MAX_SAFE_INTEGER
    const wasOpen = bySchema({ const: edge }, old.schema).length === 0
    // The first release's catalog lists no such bound, even where there is one.
    return wasOpen ? [mayBreak(text)] : []
  })
}

const takesText = ({ schema }: Field): boolean => variantsOf([schema]).some((each) => typesOf(each).includes('string'))

function jsonFindings(old: Field, now: Field): Finding[] {
  if (!old.fromSchema && !now.fromSchema) return []
  if (!now.fromSchema) return [mayBreak('no Standard Schema reads it any more, so text may be read differently')]
  if (!old.fromSchema) return [mayBreak('a Standard Schema now reads it, which may drop keys and fill in defaults')]
  if (isSame(old.schema, now.schema)) return []
  return guarded(() =>
    takesText(now) && !takesText(old)
      ? [mayBreak('it now takes text, so JSON that is sent as text is no longer parsed')]
      : [],
  )
}

function sameTypeFindings(old: Field, now: Field): Finding[] {
  if (old.members && now.members) {
    const isUnchanged = isSame(old.schema, now.schema)
    return memberFindings(old.members, now.members, isUnchanged ? {} : now.schema)
  }
  if (old.fields && now.fields) {
    return keyFindings(fieldsOf(old.fields, unwrapped(old.schema)), fieldsOf(now.fields, unwrapped(now.schema)))
  }
  if (old.item && now.item) {
    const isPlain = [old, now].every(({ schema }) => 'items' in unwrapped(schema))
    const own = isPlain ? bySchema(withoutItems(old), withoutItems(now)) : bySchema(old.schema, now.schema)
    return [...own, ...under('[]', valueFindings(itemOf(old), itemOf(now)))]
  }
  if (old.type === 'date') return layoutFindings(old.format, now.format)
  const findings = [...bySchema(old.schema, now.schema), ...farBoundFindings(old, now)]
  if (old.type === 'json') findings.push(...jsonFindings(old, now))
  if ((now.maxBytes ?? Number.POSITIVE_INFINITY) < (old.maxBytes ?? Number.POSITIVE_INFINITY)) {
    findings.push(breaks(changed('maxBytes', old.maxBytes, now.maxBytes)))
  }
  if (old.type !== 'string' && old.format !== now.format) {
    findings.push(mayBreak(changed('the format', old.format, now.format)))
  }
  return findings
}

function newTypeFindings(old: Field, now: Field): Finding[] {
  const text = changed('the type', old.type, now.type)
  if (old.type === 'integer' && ['number', 'bigint'].includes(now.type)) return bySchema(old.schema, now.schema)
  if (now.type === 'string' && !NOT_TEXT.includes(old.type)) {
    if (old.members?.some(({ value }) => value !== undefined)) return [breaks(`${text}, which takes no numbers`)]
    // The old type made one value of several forms, such as a member's name in capitals.
    return [mayBreak(`${text}, so the command gets the text as it was sent`)]
  }
  // One value counts as a list of one.
  if (now.type === 'list' && now.item?.type === old.type && !['flag', 'json', 'list'].includes(old.type)) {
    const single = { type: ['array'], minItems: 1, maxItems: 1, uniqueItems: true }
    const ofNull = old.nullable ? [mayBreak(`${text}, which does not read the text "null" as null`)] : []
    return [
      ...ofNull,
      ...bySchema(single, withoutItems(now)),
      ...valueFindings({ ...old, nullable: undefined }, itemOf(now)),
    ]
  }
  if ([old.type, now.type].sort().join() === 'boolean,flag') {
    return [breaks(`${text}, which is written differently on a command line`)]
  }
  if (bySchema(old.schema, now.schema).some(({ isCertain }) => isCertain)) return [breaks(text)]
  return [mayBreak(`${text}, which may read the same value differently`)]
}

function valueFindings(old: Field, now: Field): Finding[] {
  const findings = old.type === now.type ? sameTypeFindings(old, now) : newTypeFindings(old, now)
  // Inside a list, nothing but its schema says whether JSON may be null.
  const takesNull = ({ nullable, type, schema }: Field): boolean =>
    (type === 'json' && narrowings({ const: null }, schema).length === 0) || (type !== 'json' && nullable === true)
  if ((old.nullable && !now.nullable) || (takesNull(old) && !takesNull(now))) {
    findings.push(breaks('null is no longer a value'))
  }
  const isParsed = old.fromSchema && now.fromSchema && old.type === now.type
  return isParsed ? andElsewhere(findings, parsingChanges(old.schema, now.schema)) : findings
}

/** What changes for a caller that leaves it out. */
function absenceFindings(old: Field, now: Field): Finding[] {
  if (old.env !== undefined && old.env !== now.env) return [breaks(changed('its variable', old.env, now.env))]
  if (old.required) return []
  if (now.required) return [needed(now, 'it is now required')]
  const [was, is] = [old, now].map((field) => (field.fromSchema ? defaultIn([field.schema]) : field.default))
  if (!isDeepStrictEqual(was, is)) {
    // A default that a function makes, or that is secret, is not in the catalog.
    const isKnown = was !== undefined && is !== undefined
    return [(isKnown ? breaks : mayBreak)(changed('the default', was, is))]
  }
  if (!now.nullable || old.nullable || was === null) return []
  return [
    was === undefined
      ? mayBreak('null left it out, and is now a value')
      : breaks('null gave the default, and is now a value'),
  ]
}

const needed = ({ env }: Field, text: string): Finding =>
  env === undefined ? breaks(text) : mayBreak(`${text}, unless the server has the variable ${env}`)

type PairCheck = (old: Field, now: Field) => Finding[]

/** Compares values that go by name. `alsoCheck` is given each old one, with the new one that its name stands for. */
export function fieldFindings(old: readonly Field[], now: readonly Field[], alsoCheck: PairCheck): Finding[] {
  const index = indexOf(now)
  const taken = new Map<Field, Field>()
  const findings = old.flatMap((field) => {
    const match = index.get(field.name)
    if (!match) return under(`.${field.name}`, [breaks('it is gone')])
    const rival = taken.get(match)
    taken.set(match, field)
    const lost = field.aliases.filter((alias) => index.get(alias) !== match)
    return under(`.${field.name}`, [
      ...(rival ? [breaks(`it is now the same as ${shown(rival.name)}`)] : []),
      ...lost.map((alias) => breaks(`the alias ${shown(alias)} no longer stands for it`)),
      ...absenceFindings(field, match),
      ...valueFindings(field, match),
      ...alsoCheck(field, match),
    ])
  })
  const added = now.filter((field) => field.required && !taken.has(field))
  return [...findings, ...added.flatMap((field) => under(`.${field.name}`, [needed(field, 'it is new and required')]))]
}

/** Compares the arguments of a command, or the keys of an object. */
export function keyFindings(old: readonly Field[], now: readonly Field[]): Finding[] {
  const index = indexOf(now)
  return fieldFindings(
    old,
    now,
    toolKeyCheck(old, now, (name) => index.get(name)),
  )
}
