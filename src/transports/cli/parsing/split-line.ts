/**
 * Cuts one string into words. Double quotes work anywhere, and single quotes at the start of a word or of a value,
 * so that O'Brien stays whole. A backslash is itself, as Windows paths need, except before a double quote.
 * Undefined means that a quote is never closed.
 */
export function splitLine(line: string): string[] | undefined {
  const words: string[] = []
  let word: string | undefined
  let quote: string | undefined
  for (let at = 0; at < line.length; at++) {
    const char = line[at]!
    if (char === '\\' && line[at + 1] === '"' && quote !== "'") word = (word ?? '') + line[++at]
    else if (char === quote) quote = undefined
    else if (!quote && (char === '"' || (char === "'" && (word === undefined || /[=:]/.test(line[at - 1]!))))) {
      quote = char
      word ??= ''
    } else if (quote || !/\s/.test(char)) word = (word ?? '') + char
    else if (word !== undefined) {
      words.push(word)
      word = undefined
    }
  }
  if (quote) return undefined
  return word === undefined ? words : [...words, word]
}
