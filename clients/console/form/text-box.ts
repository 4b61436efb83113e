import { announceEdit, element } from '../dom.js'

/** Where text is typed. Number and date inputs are not used, since they report what is half typed as empty. */
export interface TextBox {
  readonly input: HTMLInputElement | HTMLTextAreaElement
  text(): string
}

const UNCORRECTED = { autocomplete: 'off', autocapitalize: 'off', autocorrect: 'off', spellcheck: 'false' }

export function lineBox(initial: string, placeholder?: string): TextBox {
  const input = element('input', { ...UNCORRECTED, type: 'text', class: 'code', placeholder })
  input.value = initial
  return { input, text: () => input.value }
}

/** A box that keeps line breaks, which an input would drop from pasted text. */
export function linesBox(initial: string, rows: number): TextBox {
  const input: HTMLTextAreaElement = element('textarea', { ...UNCORRECTED, rows: String(rows) })
  input.value = initial
  // A textarea turns CR into LF, so an example that is not edited is sent from the original.
  const shown = input.value
  return { input, text: () => (input.value === shown ? initial : input.value) }
}

// Noncharacters, which no real text holds.
const [STAND_IN_CR, STAND_IN_LF] = ['\ufdd0', '\ufdd1']

/** A password field that keeps the line breaks of what is pasted, such as a PEM key. */
export function secretBox(): TextBox {
  const input = element('input', { ...UNCORRECTED, type: 'password' })
  input.addEventListener('paste', (event) => {
    const pasted = event.clipboardData?.getData('text/plain') ?? ''
    if (!/[\r\n]/.test(pasted)) return
    event.preventDefault()
    const held = pasted.replaceAll('\r', STAND_IN_CR).replaceAll('\n', STAND_IN_LF)
    input.setRangeText(held, input.selectionStart ?? 0, input.selectionEnd ?? 0, 'end')
    announceEdit(input)
  })
  return { input, text: () => input.value.replaceAll(STAND_IN_CR, '\r').replaceAll(STAND_IN_LF, '\n') }
}
