import { Invalid } from '../../../src/base/invalid.js'
import { parseJson } from '../../../src/base/json-text.js'
import type { Json } from '../../../src/base/wire-value.js'
import type { Control, Reading, Slot } from './control.js'
import { linesBox, secretBox } from './text-box.js'

/** `parseJson` gives Infinity for an integer that it would have to round. */
const holdsInexact = (value: unknown): boolean =>
  typeof value === 'number'
    ? !Number.isFinite(value)
    : typeof value === 'object' && value !== null && Object.values(value).some(holdsInexact)

function parsed(text: string, { refuse }: Reading): Json {
  const value = parseJson(text)
  if (value instanceof Invalid) refuse(`This is not JSON: ${value.details[0]?.reason}.`)
  else if (holdsInexact(value)) refuse('A number here is too large to be exact. Put it in quotes.')
  else return value as Json
  return null
}

export function jsonControl({ initial, secret, isItem }: Slot): Control {
  const example = initial === undefined ? '' : JSON.stringify(initial, undefined, 2)
  const { input, text } = secret ? secretBox() : linesBox(example, 3)
  input.classList.add('code', 'json')
  return {
    element: input,
    target: input,
    read: (reading) => (text().trim() === '' && !isItem ? undefined : parsed(text(), reading)),
  }
}
