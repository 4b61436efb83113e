import { element, fill } from '../dom.js'
import { clipped, sized } from '../wording.js'
import { bytesView } from './bytes-view.js'
import type { ItemSink } from './item-list.js'

const MOST_BYTES = 256 * 2 ** 20

/** The bytes that a call yields, as one file. It is offered only when whole. */
export class JoinedFile implements ItemSink {
  readonly #count = element('p', { class: 'item-count' }, 'Waiting for bytes')
  readonly element: HTMLElement = element('div', {}, this.#count)
  #chunks: BlobPart[] = []
  #size = 0

  add(item: unknown): void {
    if (!(item instanceof Uint8Array)) return
    this.#size += item.length
    if (this.#size <= MOST_BYTES) this.#chunks.push(item.slice())
    else this.#chunks = []
    const tooLarge = ` · not kept, since the page holds ${sized(MOST_BYTES)} at most; use the curl line`
    this.#count.textContent = `${sized(this.#size)} received${this.#size > MOST_BYTES ? tooLarge : ''}`
  }

  finish(isWhole: boolean, name?: string): void {
    const chunks = this.#chunks.splice(0)
    if (this.#size > MOST_BYTES) return
    if (isWhole) fill(this.element, bytesView(new Blob(chunks), clipped(name || 'Result', 80), name))
    else if (this.#size === 0) fill(this.element)
    else this.#count.textContent = `${sized(this.#size)} received · cut short, so there is no file`
  }
}
