import type { Json } from '../../../src/base/wire-value.js'
import { exactJson, Unreadable } from '../values.js'
import type { Control, Reading, Slot } from './control.js'
import { linesBox, secretBox, type TextBox } from './text-box.js'

/** `place` goes before the reason for which the text is refused. */
export function parsed(text: string, { refuse }: Reading, place = ''): Json {
  const value = exactJson(text)
  if (!(value instanceof Unreadable)) return value
  refuse(place + value.message)
  return null
}

export function jsonBox(example: string, secret: boolean): TextBox {
  const box = secret ? secretBox() : linesBox(example, 3)
  box.input.classList.add('code', 'json')
  return box
}

export function jsonControl({ initial, secret, isItem }: Slot): Control {
  const { input, text } = jsonBox(initial === undefined ? '' : JSON.stringify(initial, undefined, 2), secret)
  return {
    element: input,
    target: input,
    read: (reading) => (text().trim() === '' && !isItem ? undefined : parsed(text(), reading)),
  }
}
