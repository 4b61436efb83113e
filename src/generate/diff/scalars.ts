// The keywords that hold no schema: bounds, patterns and formats.
import { isDeepStrictEqual } from 'node:util'
import { schemaCheck } from '../../arguments/ajv.js'
import { breaks, type Finding, mayBreak } from './finding.js'
import { isWhole, said, typeOf, typesOf, type Variant, valuesOf } from './schema-graph.js'

/** Words a change, given what the schema that must be the narrower says, and what the wider says. */
export type Change = (what: string, narrow: unknown, wide: unknown) => string

const checks = new Map<string, (value: unknown) => unknown>()

/** A pattern or a format is left to the code that checks calls. */
function textFits(text: string, keyword: string, wanted: unknown): boolean {
  const key = `${keyword} ${wanted}`
  if (!checks.has(key)) checks.set(key, schemaCheck({ [keyword]: wanted }, false))
  return !checks.get(key)!(text)
}

interface Bound {
  /** Negated for a lower bound, so that less is always tighter. */
  readonly limit: number
  readonly isOpen: boolean
}

function boundOf(variant: Variant, side: 'Minimum' | 'Maximum', whole: boolean): Bound {
  const tightest = (keyword: string): number =>
    Math.min(...said<number>(variant, keyword).map((limit) => (side === 'Minimum' ? -limit : limit)))
  const [closed, open] = [tightest(side.toLowerCase()), tightest(`exclusive${side}`)]
  if (whole) return { limit: Math.min(Math.floor(closed), Math.ceil(open) - 1), isOpen: false }
  return { limit: Math.min(closed, open), isOpen: open <= closed && Number.isFinite(open) }
}

export function numberFindings(narrow: Variant, wide: Variant, change: Change): Finding[] {
  const whole = isWhole(narrow)
  if (isWhole(wide) && !whole) return [breaks(change('the type', 'number', 'integer'))]
  const findings: Finding[] = []
  for (const side of ['Minimum', 'Maximum'] as const) {
    const [inner, outer] = [boundOf(narrow, side, whole), boundOf(wide, side, whole)]
    if (inner.limit < outer.limit || (inner.limit === outer.limit && (inner.isOpen || !outer.isOpen))) continue
    const written = ({ limit, isOpen }: Bound): unknown => {
      // An integer without a bound is published with the last safe one.
      if (!Number.isFinite(limit) || (limit === Number.MAX_SAFE_INTEGER && limit > outer.limit)) return undefined
      if (side === 'Minimum') return isOpen ? `above ${-limit}` : -limit
      return isOpen ? `below ${limit}` : limit
    }
    findings.push(breaks(change(`the ${side.toLowerCase()}`, written(inner), written(outer))))
  }
  const steps = [...said<number>(narrow, 'multipleOf'), ...(whole ? [1] : [])]
  for (const step of said<number>(wide, 'multipleOf')) {
    // Fractions divide inexactly, so only the same one is known to fit.
    if (steps.some((own) => own === step || (Number.isInteger(step) && own % step === 0))) continue
    findings.push(mayBreak(change('multipleOf', steps[0], step)))
  }
  return findings
}

const SIZES = { Length: 'length', Items: 'number of items', Properties: 'number of keys' }

export const most = (variant: Variant, size: keyof typeof SIZES): number =>
  Math.min(...said<number>(variant, `max${size}`))

export function sizeFindings(narrow: Variant, wide: Variant, size: keyof typeof SIZES, change: Change): Finding[] {
  const least = (variant: Variant): number => Math.max(0, ...said<number>(variant, `min${size}`))
  const [inner, outer] = [most(narrow, size), most(wide, size)]
  const findings: Finding[] = []
  if (least(narrow) < least(wide)) findings.push(breaks(change(`the least ${SIZES[size]}`, least(narrow), least(wide))))
  if (inner > outer) {
    findings.push(breaks(change(`the greatest ${SIZES[size]}`, Number.isFinite(inner) ? inner : undefined, outer)))
  }
  return findings
}

export function textFindings(narrow: Variant, wide: Variant, change: Change): Finding[] {
  const findings = sizeFindings(narrow, wide, 'Length', change)
  for (const keyword of ['pattern', 'format', 'contentEncoding', 'contentMediaType']) {
    const own = said(narrow, keyword)
    for (const wanted of said(wide, keyword)) {
      if (!own.includes(wanted)) findings.push(mayBreak(change(`the ${keyword}`, own[0], wanted)))
    }
  }
  const [inner, outer] = [narrow, wide].map((variant) => (said(variant, 'bytes').length > 0 ? 'bytes' : 'string'))
  return inner === outer ? findings : [breaks(change('the type', inner, outer))]
}

/** Whether one value has a variant's type and is among its values; for a number or text, also within its bounds. */
export function allows(variant: Variant, value: unknown): boolean {
  if (!typesOf(variant).includes(typeOf(value))) return false
  if (valuesOf(variant)?.some((listed) => isDeepStrictEqual(listed, value)) === false) return false
  if (typeof value === 'number') {
    const type = [Number.isInteger(value) ? 'integer' : 'number']
    const steps = said<number>(variant, 'multipleOf').filter((step) => Number.isInteger(value / step))
    const exactly = [{ type, minimum: value, maximum: value }, ...steps.map((multipleOf) => ({ multipleOf }))]
    return numberFindings(exactly, variant, String).length === 0
  }
  if (typeof value !== 'string') return true
  const { length } = [...value]
  return (
    sizeFindings([{ minLength: length, maxLength: length }], variant, 'Length', String).length === 0 &&
    ['pattern', 'format'].every((keyword) => said(variant, keyword).every((it) => textFits(value, keyword, it)))
  )
}
