// A Standard Schema does more than accept a value. It drops the keys that it does not name, fills in defaults, and
// takes the first variant of a union that fits. This finds where the command may so get another value for the same one.
import { isDeepStrictEqual } from 'node:util'
import type { JsonSchema } from '../../arguments/declaration.js'
import { breaks, changed, type Finding, mayBreak, under } from './finding.js'
import {
  areApart,
  asSchema,
  atIndex,
  atKey,
  isSame,
  keysOf,
  listOf,
  requiredBy,
  said,
  TooInvolved,
  typesOf,
  type Variant,
  variantsOf,
} from './schema-graph.js'
import { guarded, narrowings } from './schemas.js'

const MOST_STEPS = 20_000

/** The variants in their order, each without the keywords that led to it. */
const choicesOf = (schemas: readonly unknown[]): Variant[] =>
  variantsOf(schemas).map((variant) =>
    variant.map(({ allOf, anyOf, oneOf, ...own }) => own).filter((own) => Object.keys(own).length > 0),
  )

/** The default of a value, which may stand inside a union or behind a reference. */
export function defaultIn(schemas: readonly unknown[], depth = 0): unknown {
  const all = schemas.map(asSchema)
  const [own] = said(all, 'default')
  const inner = all.flatMap(({ allOf, anyOf, oneOf }) => [allOf, anyOf, oneOf].flatMap(listOf))
  return own !== undefined || inner.length === 0 || depth === 8 ? own : defaultIn(inner, depth + 1)
}

const otherKeysOf = (variant: Variant): unknown[] =>
  [
    ...said(variant, 'additionalProperties'),
    ...said<object>(variant, 'patternProperties').flatMap(Object.values),
  ].filter((held) => held !== false)

/** Only a schema that speaks of objects parses them. One that takes anything passes it on. */
const keepsOthers = (variant: Variant): boolean => said(variant, 'type').length === 0 || otherKeysOf(variant).length > 0

const keeps = (variant: Variant, key: string): boolean => keysOf(variant).includes(key) || keepsOthers(variant)

class Parsing {
  /** The pairs that are being compared, so that recursion ends. */
  readonly #open: (readonly unknown[])[][] = []
  #steps = 0

  compare(old: readonly unknown[], now: readonly unknown[]): Finding[] {
    const pair = [old, now].map((schemas) => schemas.map(asSchema).filter((schema) => !isSame(schema, {})))
    if (isSame(pair[0], pair[1]) || this.#open.some((other) => isSame(other, pair))) return []
    this.#open.push(pair)
    const [before, after] = [choicesOf(old), choicesOf(now)]
    const findings = before.flatMap((sent) =>
      typesOf(sent)
        .filter((type) => type === 'object' || type === 'array')
        .flatMap((type) => this.#compareFor([...sent, { type: [type] }], before, after)),
    )
    this.#open.pop()
    return findings
  }

  /** The variants that may be the first to fit what a caller of `sent` sends. */
  #takers(sent: Variant, all: readonly Variant[]): Variant[] {
    this.#steps += all.length
    if (this.#steps > MOST_STEPS) throw new TooInvolved()
    const near = all.filter(
      (variant) => !areApart(sent, variant) && requiredBy(variant).every((key) => keeps(sent, key)),
    )
    const takesAll = (variant: Variant): boolean => narrowings({ allOf: sent }, { allOf: variant }).length === 0
    const last = near.slice(0, -1).findIndex(takesAll)
    return last === -1 ? near : near.slice(0, last + 1)
  }

  #compareFor(sent: Variant, before: readonly Variant[], after: readonly Variant[]): Finding[] {
    const [old, now] = [this.#takers(sent, before), this.#takers(sent, after)]
    const firstChange = old.findIndex((variant, at) => !isSame(variant, now[at]))
    if (firstChange === -1) return []
    const isList = typesOf(sent).includes('array')
    const findings = old
      .slice(firstChange)
      .flatMap((was) =>
        now.slice(firstChange).flatMap((is) => (isList ? this.#lists(was, is) : this.#objects(sent, was, is))),
      )
    const isCertain = old.length === 1 && now.length === 1
    return isCertain ? findings : findings.map(({ path, text }) => ({ path, text: `${text}, ${IN_UNION}`, isCertain }))
  }

  #held(old: readonly unknown[], now: readonly unknown[], mayBeLeftOut: boolean): Finding[] {
    const [was, is] = [defaultIn(old), defaultIn(now)]
    const own = mayBeLeftOut && !isDeepStrictEqual(was, is) ? [mayBreak(changed('the default', was, is))] : []
    return [...own, ...this.compare(old, now)]
  }

  #lists(old: Variant, now: Variant): Finding[] {
    const fixed = Math.max(0, ...said([...old, ...now], 'prefixItems').map((list) => listOf(list).length))
    return Array.from({ length: fixed + 1 }, (_, index) => {
      const itemIn = (variant: Variant): unknown[] => variant.map((schema) => atIndex(schema, index))
      return under(index < fixed ? `[${index}]` : '[]', this.#held(itemIn(old), itemIn(now), index < fixed))
    }).flat()
  }

  #objects(sent: Variant, old: Variant, now: Variant): Finding[] {
    const keys = new Set([...keysOf(sent), ...keysOf(old), ...(keepsOthers(sent) ? keysOf(now) : [])])
    const named = [...keys].flatMap((key) => {
      const heldIn = (variant: Variant): unknown[] => variant.flatMap((schema) => atKey(schema, key))
      const [wasKept, isKept] = [keeps(old, key), keeps(now, key)]
      if (wasKept !== isKept) return under(`.${key}`, [breaks(wasKept ? 'it is gone' : 'it is no longer dropped')])
      return under(`.${key}`, this.#held(heldIn(old), heldIn(now), !requiredBy([...sent, ...old]).includes(key)))
    })
    if (!keepsOthers(sent) || !keepsOthers(old)) return named
    const others = keepsOthers(now)
      ? this.compare(otherKeysOf(old), otherKeysOf(now))
      : [mayBreak('keys that the schema does not name may now be dropped')]
    return [...named, ...under('.*', others)]
  }
}

const IN_UNION = 'for a value that fits more than one variant'

/** What a caller could send under the old graph, and the command may now get in another form. */
export const parsingChanges = (old: JsonSchema, now: JsonSchema): Finding[] =>
  guarded(() => new Parsing().compare([old], [now]))
