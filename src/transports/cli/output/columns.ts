const WIDE =
  /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff00-\uff60\u{1f300}-\u{1faff}\u{20000}-\u{3fffd}]/u
const ZERO_WIDTH = /[\u0300-\u036f]|[\u200b-\u200d]|[\ufe00-\ufe0f]/

/** How many terminal cells a text takes. */
export function widthOf(text: string): number {
  let width = 0
  for (const char of text) width += char < '\u0300' ? 1 : ZERO_WIDTH.test(char) ? 0 : WIDE.test(char) ? 2 : 1
  return width
}

export const padded = (text: string, width: number): string => text + ' '.repeat(Math.max(0, width - widthOf(text)))

/** Breaks a line at spaces. A word that is too long stays whole. */
export function wrap(text: string, width: number): string[] {
  const lines: string[] = []
  for (const word of text.split(' ')) {
    const last = lines.at(-1)
    if (last !== undefined && widthOf(last) + 1 + widthOf(word) <= width) lines[lines.length - 1] = `${last} ${word}`
    else lines.push(word)
  }
  return lines
}

export const indented = (lines: readonly string[], spaces = 2): string[] =>
  lines.map((line) => (line === '' ? '' : ' '.repeat(spaces) + line))

const NARROWEST_TEXT = 30
const WIDEST_LABEL = 40

export type Row = readonly [label: string, paragraphs: readonly string[]]

/** Labels beside wrapped text. Where that leaves the text too little room, it goes below its label. */
export function table(rows: readonly Row[], width: number): string[] {
  const fitting = rows.map(([label]) => widthOf(label)).filter((cells) => cells <= WIDEST_LABEL)
  const beside = Math.max(0, ...fitting) + 2
  const column = width - beside < NARROWEST_TEXT ? 6 : Math.max(6, beside)
  return rows.flatMap(([label, paragraphs]) => {
    const [first = '', ...rest] = paragraphs.flatMap((paragraph) => wrap(paragraph, width - column))
    const fits = widthOf(label) + 2 <= column
    const head = fits ? [padded(label, column) + first] : [label, ...indented([first], column)]
    return [...head, ...indented(rest, column)].map((line) => line.trimEnd())
  })
}
