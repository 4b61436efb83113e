import type { Progress } from '../../../src/commands/outcome/envelope.js'
import type { CommandOutput } from '../../typescript/browser.js'
import { element } from '../dom.js'
import { asText, clipped, grouped } from '../wording.js'

const MOST_LINES = 200
const LONGEST_LINE = 500

/** The progress and the latest interim messages of one call. */
export class InterimLog {
  readonly #bar = element('progress', { 'aria-label': 'Progress' })
  readonly #count = element('span')
  readonly #meter = element('div', { class: 'meter' }, this.#bar, this.#count)
  readonly #dropped = element('p', { class: 'note' })
  readonly #list = element('ol', { class: 'log', tabindex: '0', 'aria-label': 'Interim messages' })
  readonly element: HTMLElement = element('div', {}, this.#meter, this.#list, this.#dropped)
  #undrawn: { readonly status: string; readonly text: string }[] = []
  #received = 0
  #progress: Progress | undefined
  #frame: number | undefined

  add({ status, message, progress, question }: CommandOutput): void {
    this.#progress = progress ?? this.#progress
    if (message !== null && !question) {
      this.#received++
      if (this.#undrawn.push({ status, text: clipped(asText(message), LONGEST_LINE) }) > MOST_LINES) {
        this.#undrawn.shift()
      }
    }
    // Messages can come far faster than the screen is drawn.
    this.#frame ??= requestAnimationFrame(() => this.#draw())
  }

  finish(): void {
    this.#draw()
    this.#meter.hidden = !this.#progress
    this.#bar.hidden = !this.#progress?.total
  }

  #draw(): void {
    if (this.#frame !== undefined) cancelAnimationFrame(this.#frame)
    this.#frame = undefined
    if (this.#progress) this.#drawProgress(this.#progress)
    const list = this.#list
    const isFollowing = list.scrollHeight - list.scrollTop - list.clientHeight < 8
    for (const { status, text } of this.#undrawn.splice(0)) {
      list.append(element('li', {}, element('span', { 'data-status': status }, status), element('span', {}, text)))
    }
    while (list.childElementCount > MOST_LINES) list.firstElementChild?.remove()
    if (isFollowing) list.scrollTop = list.scrollHeight
    if (this.#received > MOST_LINES) {
      this.#dropped.textContent = `The last ${MOST_LINES} of ${grouped(this.#received)} messages.`
    }
  }

  #drawProgress({ done, total }: Progress): void {
    this.#count.textContent = total ? `${grouped(done)} of ${grouped(total)}` : grouped(done)
    if (total) Object.assign(this.#bar, { max: total, value: done })
    else this.#bar.removeAttribute('value')
  }
}
