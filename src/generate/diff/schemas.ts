// Shows that every value of one JSON Schema also meets another. Whatever cannot be shown is a finding.
import { isDeepStrictEqual } from 'node:util'
import type { JsonSchema } from '../../arguments/declaration.js'
import { breaks, changed, type Finding, mayBreak, shown, under } from './finding.js'
import { allows, type Change, most, numberFindings, sizeFindings, textFindings } from './scalars.js'
import {
  areApart,
  asSchema,
  atIndex,
  atKey,
  isSame,
  keysOf,
  listOf,
  propertyOf,
  requiredBy,
  said,
  TooInvolved,
  typeOf,
  typesOf,
  type Variant,
  valuesOf,
  variantsOf,
} from './schema-graph.js'

const MOST_STEPS = 200_000

/** Keywords that are only known to fit where they are unchanged. Each group works together, on the type named. */
const OPAQUE: readonly (readonly [type: string | undefined, keywords: string])[] = [
  [undefined, 'not'],
  [undefined, '$ref'],
  [undefined, 'if then else'],
  ['string', 'formatMinimum formatMaximum formatExclusiveMinimum formatExclusiveMaximum'],
  ['array', 'contains minContains maxContains'],
  ['object', 'dependencies dependentRequired dependentSchemas'],
]

const TYPE_NAMES: Record<string, string> = { number: 'a number', string: 'text', array: 'a list', object: 'an object' }

/** The part of a variant that has one type, or is one value. */
interface Case {
  readonly variant: Variant
  readonly type: string
  readonly value?: unknown
}

function casesOf(variant: Variant): Case[] {
  const ofValues = (values: unknown[]): Case[] =>
    values.filter((value) => allows(variant, value)).map((value) => ({ variant, type: typeOf(value), value }))
  const listed = valuesOf(variant)
  if (listed) return ofValues(listed)
  const types = typesOf(variant).filter((type) => type in TYPE_NAMES)
  return [...types.map((type) => ({ variant, type })), ...ofValues([null, true, false])]
}

function overlap(branches: unknown[]): boolean {
  const all = branches.map((branch) => variantsOf([branch]))
  return all.some((own, at) => all.slice(at + 1).some((others) => own.some((a) => others.some((b) => !areApart(a, b)))))
}

const defaultOf = (variant: Variant, key: string): unknown =>
  variant.map((schema) => propertyOf(schema, key)?.default).find((value) => value !== undefined)

class Comparison {
  readonly #isResult: boolean
  readonly #numbers = new Map<JsonSchema, number>()
  readonly #failed = new Map<string, Finding[]>()
  /** Pairs that fit, and those still being compared, which are taken to fit so that recursion ends. */
  readonly #fitting = new Set<string>()
  #steps = 0

  constructor(isResult: boolean) {
    this.#isResult = isResult
  }

  readonly #change: Change = (what, narrow, wide) =>
    this.#isResult ? changed(what, wide, narrow) : changed(what, narrow, wide)

  #numberOf(schema: JsonSchema): number {
    if (!this.#numbers.has(schema)) this.#numbers.set(schema, this.#numbers.size)
    return this.#numbers.get(schema)!
  }

  /** Why a value that meets all of `narrow` may not meet all of `wide`. */
  compare(narrow: readonly unknown[], wide: readonly unknown[]): Finding[] {
    const [inner, outer] = [[...new Set(narrow.map(asSchema))], [...new Set(wide.map(asSchema))]]
    const pair = [inner, outer].map((schemas) => schemas.map((schema) => this.#numberOf(schema))).join(' in ')
    if (this.#fitting.has(pair)) return []
    if (this.#failed.has(pair)) return this.#failed.get(pair)!
    const wanted = outer.filter((schema) => !isSame(schema, {}) && !inner.some((own) => isSame(own, schema)))
    if (wanted.length === 0) return []
    const before = this.#fitting.size
    this.#fitting.add(pair)
    const options = variantsOf(wanted)
    const cases = variantsOf(inner).flatMap((variant) => (areApart(variant, []) ? [] : casesOf(variant)))
    const findings = cases.flatMap((one) => this.#fitAmong(one, options))
    if (findings.length === 0) return findings
    // What was shown since then may have rested on this pair.
    for (const shownSince of [...this.#fitting].slice(before)) this.#fitting.delete(shownSince)
    const distinct = [...new Map(findings.map((finding) => [finding.path + finding.text, finding])).values()]
    this.#failed.set(pair, this.#summed(inner, options) ?? distinct)
    return this.#failed.get(pair)!
  }

  /** One finding in place of one for each type, where one side allows every value. */
  #summed(inner: Variant, options: readonly Variant[]): Finding[] | undefined {
    if (options.length === 0) return [breaks(this.#isResult ? 'it may now be present' : 'it is no longer accepted')]
    if (!inner.every((schema) => isSame(schema, {}))) return undefined
    return [
      mayBreak(this.#isResult ? 'it is no longer described' : 'any value was accepted here, and now only some are'),
    ]
  }

  #fitAmong(one: Case, options: readonly Variant[]): Finding[] {
    const { variant, type, value } = one
    const candidates = options.filter((option) =>
      value === undefined ? typesOf(option).includes(type) : allows(option, value),
    )
    const near = candidates.filter((option) => !areApart([...variant, { type: [type] }], option))
    const attempts: Finding[][] = []
    for (const option of near.length > 0 || options.length > 1 ? near : candidates) {
      if (++this.#steps > MOST_STEPS) throw new TooInvolved()
      attempts.push([...this.#fit(one, option), ...this.#opaque(one, option)])
      if (attempts.at(-1)!.length === 0) return []
    }
    const [best] = attempts.sort((a, b) => a.length - b.length)
    // Several variants together may take what no single one does.
    if (best) return attempts.length > 1 ? best.map((finding) => ({ ...finding, isCertain: false })) : best
    const tag = keysOf(variant).find((key) => variant.some((schema) => propertyOf(schema, key)?.const !== undefined))
    const tagged = tag && type === 'object' && variant.map((schema) => propertyOf(schema, tag)?.const).find(Boolean)
    const what =
      value !== undefined ? shown(value) : tagged ? `an object whose ${tag} is ${shown(tagged)}` : TYPE_NAMES[type]
    return [breaks(this.#isResult ? `it may now be ${what}` : `${what} is no longer accepted`)]
  }

  #fit({ variant, type, value }: Case, wide: Variant): Finding[] {
    if (value !== undefined && !['array', 'object'].includes(type)) return []
    const listed = value === undefined && valuesOf(wide)
    if (listed) return [breaks(this.#change('the list of values', undefined, listed))]
    if (type === 'number') return numberFindings(variant, wide, this.#change)
    if (type === 'string') return textFindings(variant, wide, this.#change)
    return type === 'array' ? this.#lists(variant, wide) : this.#objects(variant, wide)
  }

  #opaque({ variant, type }: Case, wide: Variant): Finding[] {
    const groups = OPAQUE.filter(([only]) => (only ?? type) === type).map(([, keywords]) => keywords.split(' '))
    return wide.flatMap((schema) => {
      if (variant.some((own) => isSame(own, schema))) return []
      const isKept = (group: string[]): boolean =>
        variant.some((own) => group.every((it) => isSame(own[it], schema[it])))
      const unknown = groups
        .filter((group) => !isKept(group))
        .flatMap((group) => group.find((it) => it in schema) ?? [])
      if (!isKept(['oneOf']) && overlap(listOf(schema.oneOf))) unknown.push('oneOf')
      // These depend on all that stands beside them.
      const dependent = type === 'object' ? ['unevaluatedProperties'] : ['unevaluatedItems', 'additionalItems']
      unknown.push(...dependent.filter((it) => ['array', 'object'].includes(type) && it in schema))
      if (type === 'array' && Array.isArray(schema.items)) unknown.push('items')
      return unknown.map((keyword) => mayBreak(`its schema changed, and the effect of "${keyword}" cannot be decided`))
    })
  }

  #lists(narrow: Variant, wide: Variant): Finding[] {
    const closedAt = narrow.flatMap(({ items, prefixItems }) => (items === false ? listOf(prefixItems).length : []))
    const bounded = [...narrow, ...closedAt.map((maxItems) => ({ maxItems }))]
    const findings = sizeFindings(bounded, wide, 'Items', this.#change)
    const isUnique = (variant: Variant): boolean => said(variant, 'uniqueItems').includes(true)
    if (isUnique(wide) && !isUnique(narrow)) findings.push(breaks(this.#change('uniqueItems', false, true)))
    const fixed = Math.max(0, ...said([...narrow, ...wide], 'prefixItems').map((list) => listOf(list).length))
    for (let index = 0; index <= fixed && index < most(bounded, 'Items'); index++) {
      const itemIn = (variant: Variant): unknown[] => variant.map((schema) => atIndex(schema, index))
      findings.push(...under(index < fixed ? `[${index}]` : '[]', this.compare(itemIn(narrow), itemIn(wide))))
    }
    return findings
  }

  #objects(narrow: Variant, described: Variant): Finding[] {
    // Callers ignore keys that they do not know, though zod describes every result as closed.
    const opened = ({ additionalProperties, ...rest }: JsonSchema): JsonSchema =>
      additionalProperties === false ? rest : { ...rest, additionalProperties }
    const wide = this.#isResult ? described.map(opened) : described
    const findings = sizeFindings(narrow, wide, 'Properties', this.#change)
    const [had, needed] = [requiredBy(narrow), requiredBy(wide)]
    for (const key of new Set([...keysOf(narrow), ...keysOf(wide), ...needed])) {
      const heldIn = (variant: Variant): unknown[] => variant.flatMap((schema) => atKey(schema, key))
      // A caller may rely on an optional key of a result, which a closed object will never give again.
      const isGone = this.#isResult && !keysOf(narrow).includes(key) && heldIn(narrow).includes(false)
      const isLost = isGone || (needed.includes(key) && !had.includes(key))
      const lost = keysOf(narrow).includes(key) ? 'it may now be missing' : 'it is gone'
      const own = isLost ? [breaks(this.#isResult ? lost : 'it is now required')] : []
      if (!isLost || keysOf(narrow).includes(key)) own.push(...this.compare(heldIn(narrow), heldIn(wide)))
      const [old, now] = [defaultOf(narrow, key), defaultOf(wide, key)]
      if (!this.#isResult && own.length === 0 && old !== undefined && !isDeepStrictEqual(old, now)) {
        own.push(mayBreak(changed('the default', old, now)))
      }
      findings.push(...under(`.${key}`, own))
    }
    return [...findings, ...under('.*', this.#otherKeys(narrow, wide)), ...this.#keyNames(narrow, wide)]
  }

  /** Compares what stands under the keys that neither side names. */
  #otherKeys(narrow: Variant, wide: Variant): Finding[] {
    return wide.flatMap((schema) => {
      const patterns = (of: JsonSchema): string[] => keysOf([of], 'patternProperties').sort()
      const twin = narrow.find((own) => patterns(own).length > 0 && isSame(patterns(own), patterns(schema)))
      const heldIn = (of: JsonSchema): unknown[] => [
        ...patterns(of).map((pattern) => Object(of.patternProperties)[pattern]),
        of.additionalProperties,
      ]
      if (twin) return heldIn(schema).flatMap((held, index) => this.compare([heldIn(twin)[index]], [held]))
      const others = narrow.map((own) => (patterns(own).length > 0 ? { anyOf: heldIn(own) } : own.additionalProperties))
      return this.compare(others, heldIn(schema))
    })
  }

  #keyNames(narrow: Variant, wide: Variant): Finding[] {
    const wanted = said(wide, 'propertyNames')
    if (wanted.length === 0) return []
    const closed = narrow.filter((schema) => schema.additionalProperties === false && !schema.patternProperties)
    const names = [TEXT, ...said(narrow, 'propertyNames'), ...closed.map((schema) => ({ enum: keysOf([schema]) }))]
    return this.compare(names, wanted).map((finding) => ({ ...finding, text: `for its keys, ${finding.text}` }))
  }
}

const TEXT: JsonSchema = { type: ['string'] }

/** Runs a comparison, which gives a finding of its own if it cannot be made. */
export function guarded(compare: () => Finding[]): Finding[] {
  try {
    return compare()
  } catch (error) {
    // A saved catalog may hold any schema, such as one with a broken pattern.
    const why = error instanceof TooInvolved || error instanceof RangeError ? 'too involved' : 'not valid enough'
    return [mayBreak(`its schema changed, and is ${why} to be compared`)]
  }
}

/** What a caller could send under the old graph, and cannot under the new. */
export const narrowings = (old: JsonSchema, now: JsonSchema): Finding[] =>
  guarded(() => new Comparison(false).compare([old], [now]))

/** What a caller may receive under the new graph, and could not under the old. */
export const widenings = (old: JsonSchema, now: JsonSchema): Finding[] =>
  guarded(() => new Comparison(true).compare([now], [old]))
