import { printable } from '../../base/printable.js'

/** A value in quotes that the platform's shell passes on unchanged. */
export function quoted(text: string, platform: string = process.platform): string {
  if (platform === 'win32')
    return `"${printable(text).replace(/(\\*)("|$)/g, (_, run, end) => run + run + (end && '\\"'))}"`
  if (printable(text) !== text) return `$'${printable(text.replace(/[\\']/g, '\\$&'))}'`
  return /["$`\\!]/.test(text) ? `'${text.replaceAll("'", `'\\''`)}'` : `"${text}"`
}

/** A word, quoted only where a shell would change it. */
export const shellWord = (word: string): string =>
  (process.platform === 'win32' ? /^[\w./\\:+-]+$/ : /^[\w./:@%+,=-]+$/).test(word) ? word : quoted(word)
