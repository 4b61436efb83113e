import { endOfString } from '../base/json-text.js'
import type { Id } from '../commands/call/request.js'

export const LONGEST_ID = 1024

export const isId = (value: unknown): value is Id =>
  Number.isSafeInteger(value) || (typeof value === 'string' && value.length <= LONGEST_ID)

const entryOf = (keys: string): RegExp =>
  new RegExp(`"(?:${keys})"\\s*:\\s*(-?\\d{1,16}|"(?:[^"\\\\\\ufffd]|\\\\.){0,${LONGEST_ID}}")\\s*[,}]`, 'iy')

function idAt(text: string, at: number, entry: RegExp): Id | undefined {
  entry.lastIndex = at
  try {
    const id: unknown = JSON.parse(entry.exec(text)?.[1] ?? 'null')
    return isId(id) ? id : undefined
  } catch {
    return undefined
  }
}

function salvage(text: string, entry: RegExp): Id | undefined {
  if (!text.trimStart().startsWith('{')) return undefined
  let depth = 0
  for (let at = 0; at < text.length; at++) {
    const char = text[at]
    if (char === '{' || char === '[') depth++
    else if (char === '}' || char === ']') depth--
    else if (char === '"') {
      const id = depth === 1 ? idAt(text, at, entry) : undefined
      if (id !== undefined) return id
      at = endOfString(text, at)
    }
  }
  return undefined
}

/** Finds the id in a request that cannot be parsed, or in its beginning, so that its sender is not left waiting. */
export const salvageId = (text: string): Id | undefined => salvage(text, entryOf('id'))

/** Finds the call that such a message was meant for. */
export const salvageCallId = (text: string): Id | undefined => salvage(text, entryOf('feed|more|answer'))
