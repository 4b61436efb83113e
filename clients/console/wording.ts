import { replaceBytes } from '../../src/base/bytes.js'

export const grouped = (count: number): string => count.toLocaleString('en')

export const counted = (count: number, noun: string): string => `${grouped(count)} ${noun}${count === 1 ? '' : 's'}`

export const sized = (bytes: number): string =>
  bytes < 2 ** 20
    ? counted(bytes, 'byte')
    : `${(bytes / 2 ** 20).toLocaleString('en', { maximumFractionDigits: 1 })} MiB`

const bySize = (bytes: Uint8Array): string => `<${sized(bytes.length)}>`

function toBase64(bytes: Uint8Array): string {
  let binary = ''
  for (let at = 0; at < bytes.length; at += 8192) binary += String.fromCharCode(...bytes.subarray(at, at + 8192))
  return btoa(binary)
}

/** A value to be read, with bytes shown by their size. */
export const asText = (value: unknown, indent?: number): string =>
  typeof value === 'string' ? value : JSON.stringify(replaceBytes(value, bySize), undefined, indent)

/** A value to be saved, with bytes as base64. */
export const plainJson = (value: unknown): string => JSON.stringify(replaceBytes(value, toBase64))

/** At most `most` characters, and never half of a surrogate pair. */
export const clipped = (text: string, most: number): string =>
  text.length <= most ? text : `${text.slice(0, most).replace(/[\ud800-\udbff]$/, '')}…`

/** A command's name as part of a URL: `user create` is `user/create`. */
export const pathOf = (command: string): string => command.split(' ').map(encodeURIComponent).join('/')
