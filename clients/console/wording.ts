export const grouped = (count: number): string => count.toLocaleString('en')

export const asText = (value: unknown, indent?: number): string =>
  typeof value === 'string' ? value : JSON.stringify(value, undefined, indent)

/** At most `most` characters, and never half of a surrogate pair. */
export const clipped = (text: string, most: number): string =>
  text.length <= most ? text : `${text.slice(0, most).replace(/[\ud800-\udbff]$/, '')}…`

/** A command's name as part of a URL: `user create` is `user/create`. */
export const pathOf = (command: string): string => command.split(' ').map(encodeURIComponent).join('/')
