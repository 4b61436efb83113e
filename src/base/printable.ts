// Control characters, line and paragraph separators, and the marks that reorder text.
const UNSAFE = /[^ -~\u00a0-\uffff]|[\u2028-\u202e\u2066-\u2069]/g
const NAMED: Record<string, string> = { '\t': '\\t', '\r': '\\r', '\n': '\\n' }

/** Text that a terminal shows and does not obey. */
export const printable = (text: string): string =>
  text.replace(UNSAFE, (char) => NAMED[char] ?? `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`)

export const printableLines = (text: string): string[] => text.split(/\r?\n/).map(printable)
