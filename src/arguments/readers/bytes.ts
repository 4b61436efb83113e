import { Invalid } from '../../base/invalid.js'
import { isA } from '../../base/realms.js'
import type { Descriptor } from '../descriptor.js'
import { type ReaderFactory, shown } from './reader.js'

const LINE_BREAKS = /[\r\n]+/g
const STRAY = /[^\w+/-]/

/** Buffer.from ignores what is not base64, and would so read damaged text as other bytes. */
export function fromBase64(text: string): Uint8Array | Invalid {
  const whole = text.trim().replace(LINE_BREAKS, '')
  const padding = whole.endsWith('==') ? 2 : whole.endsWith('=') ? 1 : 0
  const digits = whole.slice(0, whole.length - padding)
  const stray = digits.search(STRAY)
  if (stray !== -1) {
    if (digits.startsWith('data:')) return new Invalid('it is a data URL; send only the base64 after its comma')
    const hint = digits[stray] === ' ' ? ' It is a space, which a form makes of a "+" that is not written %2B' : ''
    return new Invalid(`it is not base64: character ${stray + 1} does not belong.${hint}`)
  }
  if (digits.length % 4 === 1 || (padding > 0 && whole.length % 4 !== 0)) {
    return new Invalid('it is not base64: its length is wrong, as if it was cut short')
  }
  // Memory of its own, since `bytes.buffer` of a pooled Buffer would show other calls' data.
  const bytes = new Uint8Array(Math.floor((digits.length * 3) / 4))
  Buffer.from(bytes.buffer).write(digits, 'base64')
  return bytes
}

/** A plain Uint8Array over the same memory; undefined for a value that is not bytes. */
export function viewOf(value: unknown): Uint8Array | undefined {
  if (isA(value, ArrayBuffer)) return new Uint8Array(value)
  return value instanceof Uint8Array ? new Uint8Array(value.buffer, value.byteOffset, value.length) : undefined
}

export const tooLong = (length: number, { maxBytes }: Descriptor): Invalid | undefined =>
  length > maxBytes! ? new Invalid(`it is ${length} bytes long, and the most is ${maxBytes}`) : undefined

export const bytesReader: ReaderFactory = (descriptor, secret) => (raw) => {
  const bytes = typeof raw === 'string' ? fromBase64(raw) : viewOf(raw)
  if (!bytes) return new Invalid(`${shown(raw, secret)} is not bytes; send base64 text`)
  return bytes instanceof Invalid ? bytes : (tooLong(bytes.length, descriptor) ?? bytes)
}
