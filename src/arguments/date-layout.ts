export const ISO_LAYOUT = 'yyyy-MM-dd'

const TOKEN = /yyyy|YYYY|MM?|dd?|DD?|[\s\S]/g
const DIGITS = [undefined, '(\\d{1,2})', '(\\d{2})', undefined, '(\\d{4})']

const tokensOf = (layout: string): string[] => layout.match(TOKEN) ?? []
const isPart = (token: string): boolean => /^(?:y{4}|Y{4}|[MdD])/.test(token)
const partsOf = (layout: string): string[] =>
  tokensOf(layout)
    .filter(isPart)
    .map((token) => token[0]!.toLowerCase())

/** What is wrong with a layout such as `ddMMyyyy`, if anything. */
export function layoutMistake(layout: string): string | undefined {
  const tokens = tokensOf(layout)
  if (partsOf(layout).sort().join('') !== 'dmy' || tokens.some((token) => !isPart(token) && /[a-z]/i.test(token))) {
    return 'must hold yyyy, MM (or M) and dd (or d) once each, and no other letters'
  }
  const touches = (index: number): boolean => isPart(tokens[index - 1] ?? '') || isPart(tokens[index + 1] ?? '')
  const ambiguous = tokens.some((token, index) => token.length === 1 && isPart(token) && touches(index))
  return ambiguous ? 'is ambiguous: M and d need a separator beside them' : undefined
}

export function layoutPattern(layout: string): string {
  const literal = (token: string): string => token.replace(/[\\^$.*+?()[\]{}|/]/, '\\$&')
  return `^${tokensOf(layout)
    .map((token) => (isPart(token) ? DIGITS[token.length] : literal(token)))
    .join('')}$`
}

/** Midnight UTC of a day, or undefined where the calendar has no such day. */
export function utcDay(year: number, month: number, day: number): Date | undefined {
  const date = new Date(0)
  // Date.UTC would read the years 0 to 99 as 1900 to 1999.
  date.setUTCFullYear(year, month - 1, day)
  return date.getUTCMonth() === month - 1 && date.getUTCDate() === day ? date : undefined
}

export function dayParser(layout: string): (text: string) => Date | undefined {
  const pattern = new RegExp(layoutPattern(layout))
  const parts = partsOf(layout)
  return (text) => {
    const match = pattern.exec(text)
    if (!match) return undefined
    const number = (part: string): number => Number(match[parts.indexOf(part) + 1])
    return utcDay(number('y'), number('m'), number('d'))
  }
}

/** Replaces each part of a layout, which is `y`, `m` or `d`, given how many digits it has at least. */
export const fillLayout = (layout: string, fill: (part: string, digits: number) => string): string =>
  layout.replace(TOKEN, (token) => (isPart(token) ? fill(token[0]!.toLowerCase(), token.length) : token))

export function writeDay(date: Date, layout: string): string {
  const numbers: Record<string, number> = { y: date.getUTCFullYear(), m: date.getUTCMonth() + 1, d: date.getUTCDate() }
  return fillLayout(layout, (part, digits) => String(numbers[part]).padStart(digits, '0'))
}
