import { endOfString } from '../base/json-text.js'
import type { Id } from '../commands/request.js'

export const LONGEST_ID = 1024

export const isId = (value: unknown): value is Id =>
  Number.isSafeInteger(value) || (typeof value === 'string' && value.length <= LONGEST_ID)

const ID_ENTRY = /"id"\s*:\s*(-?\d{1,16}|"(?:[^"\\\ufffd]|\\.){0,1024}")\s*[,}]/iy

function idAt(text: string, at: number): Id | undefined {
  ID_ENTRY.lastIndex = at
  try {
    const id: unknown = JSON.parse(ID_ENTRY.exec(text)?.[1] ?? 'null')
    return isId(id) ? id : undefined
  } catch {
    return undefined
  }
}

/** Finds the id in a request that cannot be parsed, or in its beginning, so that its sender is not left waiting. */
export function salvageId(text: string): Id | undefined {
  if (!text.trimStart().startsWith('{')) return undefined
  let depth = 0
  for (let at = 0; at < text.length; at++) {
    const char = text[at]
    if (char === '{' || char === '[') depth++
    else if (char === '}' || char === ']') depth--
    else if (char === '"') {
      const id = depth === 1 ? idAt(text, at) : undefined
      if (id !== undefined) return id
      at = endOfString(text, at)
    }
  }
  return undefined
}
