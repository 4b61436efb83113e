import { asText } from '../wording.js'
import type { Control, Slot } from './control.js'
import { withEmptyChoice } from './empty-choice.js'
import { lineBox, linesBox, secretBox } from './text-box.js'

const PLACEHOLDERS = new Map([['uuid', 'xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx']])

function runOnEnter(input: HTMLElement): void {
  input.addEventListener('keydown', (event) => {
    if (event.key !== 'Enter' || event.shiftKey || event.isComposing) return
    event.preventDefault()
    input.closest('form')?.requestSubmit()
  })
}

/** Free text, where the empty string is a value too. */
export function textControl(slot: Slot): Control {
  const { input, text } = slot.secret ? secretBox() : linesBox(asText(slot.initial ?? ''), 1)
  runOnEnter(input)
  return withEmptyChoice({ element: input, target: input, read: text }, slot, 'Send empty text')
}

/** One line, sent as it is typed. */
export function literalControl(
  { argument, initial, secret, isItem }: Slot,
  placeholder: string | undefined = PLACEHOLDERS.get(argument.type),
): Control {
  const { input, text } = secret ? secretBox() : lineBox(asText(initial ?? ''), placeholder)
  return { element: input, target: input, read: () => (text() === '' && !isItem ? undefined : text()) }
}

/** Sent as a JSON number only where that is written exactly as it was typed. */
export function numberControl(slot: Slot): Control {
  const control = literalControl(slot)
  return {
    ...control,
    read(reading) {
      const typed = control.read(reading)
      const number = Number(typed)
      return Math.abs(number) <= Number.MAX_SAFE_INTEGER && String(number) === typed ? number : typed
    },
  }
}
