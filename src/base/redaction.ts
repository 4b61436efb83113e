import { isA, isPlainObject } from './realms.js'

const REDACTED = '***'
const MOST_TEXTS = 5000
/** The most characters that are held, in all spellings together. */
const MOST_HELD = 2_000_000
/** Only this much of a text is held. A message that shows as much of it is redacted from there to its end. */
const LONGEST_TEXT = 16_384
/** A long text is found by its beginning, so also where a message has cut it short. */
const HEAD = 32
/** The most characters searched for all texts together. A longer message is cut. */
const MOST_SEARCHED = 20_000_000

interface Reach {
  /** Whether to look inside instances of classes, which may lead to much of a program. */
  readonly instances?: boolean
  readonly keys?: boolean
}

const isPlain = (value: object): boolean => isPlainObject(value) || Object.getPrototypeOf(value) === null

function decoded(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

/** A copy of a long text's beginning, since a slice would keep all of the text in memory. */
const beginningOf = (text: string): string =>
  text.length > LONGEST_TEXT ? Buffer.from(text.slice(0, LONGEST_TEXT + 1), 'utf16le').toString('utf16le') : text

/** The ways in which a message is likely to write a text. */
function spellings(whole: string): string[] {
  const text = beginningOf(whole)
  const escaped = encodeURIComponent(Buffer.from(text).toString())
  // Whoever connects to a URL takes it apart, and may name the password alone.
  const password = text.includes('@') && URL.canParse(text) ? new URL(text).password : ''
  return [text, beginningOf(whole.trim()), JSON.stringify(text).slice(1, -1), escaped, password, decoded(password)]
}

/** What an object is written as, and what it holds. */
function contentsOf(value: object, { instances, keys }: Reach): unknown[] {
  if (ArrayBuffer.isView(value)) {
    // A character takes up to four bytes.
    const bytes = Buffer.from(value.buffer, value.byteOffset, Math.min(value.byteLength, 4 * LONGEST_TEXT))
    return (['utf8', 'hex', 'base64'] as const).map((encoding) => bytes.toString(encoding))
  }
  if (Array.isArray(value)) return value
  if (isA(value, Map) || isA(value, Set)) return [...value.values()]
  if (isPlain(value)) return keys ? Object.entries(value) : Object.values(value)
  const { toString: toText, toJSON } = value as { toJSON?: () => unknown }
  const written = [toText === Object.prototype.toString ? undefined : String(value), toJSON?.call(value)]
  return instances ? [...written, ...Object.values(value)] : written
}

/** Texts that a message must not show. */
export class Texts {
  readonly all = new Set<string>()
  /** There were too many to search for, or one could not be read, so a message is redacted whole. */
  incomplete = false
  #count = 0
  #held = 0

  /** Adds every text and number in a value. */
  add(value: unknown, reach: Reach): void {
    // The set grows while it is walked.
    const found = new Set([value])
    try {
      for (const each of found) {
        this.incomplete ||= ++this.#count > MOST_TEXTS || this.#held > MOST_HELD
        if (this.incomplete) return
        if (typeof each === 'object' && each !== null) {
          for (const inner of contentsOf(each, reach).slice(0, MOST_TEXTS + 1)) found.add(inner)
        } else if (typeof each === 'string' || typeof each === 'number' || typeof each === 'bigint') {
          for (const text of spellings(String(each))) {
            if (text === '' || this.all.has(text)) continue
            this.all.add(text)
            this.#held += text.length
          }
        }
      }
    } catch {
      this.incomplete = true
    }
  }
}

/** Writes `***` for each stretch of a message that the texts cover, however they overlap. */
export function redact(message: string, { all, incomplete }: Texts): string {
  if (incomplete) return message && REDACTED
  if (all.size === 0) return message
  const length = Math.min(message.length, Math.floor(MOST_SEARCHED / all.size))
  const searched = message.slice(0, length + HEAD)
  const covered = new Uint8Array(length)
  for (const text of all) {
    const head = text.slice(0, HEAD)
    for (let start = searched.indexOf(head); start !== -1; ) {
      let end = start + head.length
      while (end < length && searched[end] === text[end - start]) end++
      if (end - start >= LONGEST_TEXT) end = length
      covered.fill(1, start, end)
      start = searched.indexOf(head, Math.max(start + 1, end - HEAD + 1))
    }
  }
  let redacted = ''
  for (let at = 0; at < length; ) {
    const next = covered.indexOf(covered[at] ? 0 : 1, at)
    const end = next === -1 ? length : next
    redacted += covered[at] ? REDACTED : message.slice(at, end)
    at = end
  }
  return length < message.length ? `${redacted}…` : redacted
}
