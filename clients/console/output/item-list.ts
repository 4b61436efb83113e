import { button, element, fill } from '../dom.js'
import { asText, clipped, counted, grouped, plainJson } from '../wording.js'
import { download } from './bytes-view.js'
import { valueView } from './envelope-view.js'

const MOST_ITEMS = 100_000
/** In characters and bytes, as `weightOf` counts them. */
const MOST_WEIGHT = 64 * 2 ** 20
const LONGEST_ROW = 300
const ROW_PIXELS = 24
const ROWS_IN_VIEW = 12
const SPARE_ROWS = 8

/** Where a call's items go. */
export interface ItemSink {
  readonly element: HTMLElement
  add(item: unknown): void
  /** `isWhole` is false where the call failed or was cancelled. `name` is what the command has named its bytes. */
  finish(isWhole: boolean, name?: string): void
}

function weightOf(value: unknown): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return value.length + 8
  if (typeof value !== 'object' || value === null) return 8
  return Object.values(value).reduce((sum: number, held) => sum + weightOf(held), 16)
}

/** The latest items of a call. Only the rows in view are in the page, so it is as quick with many as with few. */
export class ItemList implements ItemSink {
  readonly #count = element('span')
  readonly #save = button('Save items', () => this.#download(), { class: 'link', hidden: true })
  readonly #rows = element('ol')
  readonly #track = element('div', {}, this.#rows)
  readonly #window = element('div', { class: 'item-list', role: 'group', 'aria-label': 'Items' }, this.#track)
  readonly #chosen = element('div', { class: 'chosen-item' })
  readonly element: HTMLElement = element(
    'div',
    {},
    element('div', { class: 'item-count' }, this.#count, this.#save),
    this.#window,
    this.#chosen,
  )
  /** A ring: the item with the index `n` is at `n % MOST_ITEMS`. */
  readonly #kept: unknown[] = []
  readonly #weights: number[] = []
  /** Rows that stay in view are kept, so that they can be clicked while items arrive. */
  readonly #drawn = new Map<number, HTMLElement>()
  #weight = 0
  #first = 0
  #received = 0
  #firstWhenDrawn = 0
  #top = 0
  #isFollowing = true
  #wasShown = false
  #state: 'open' | 'whole' | 'cut short' = 'open'
  #frame: number | undefined

  constructor() {
    this.#window.style.setProperty('--row', `${ROW_PIXELS}px`)
    this.#window.style.maxHeight = `${ROWS_IN_VIEW * ROW_PIXELS}px`
    this.#window.addEventListener('scroll', () => this.#drawSoon())
    // It has no size while another command is shown.
    new ResizeObserver(() => this.#drawSoon()).observe(this.#window)
    this.#draw()
  }

  add(item: unknown): void {
    const weight = weightOf(item)
    const isFull = (): boolean => this.#received - this.#first === MOST_ITEMS || this.#weight + weight > MOST_WEIGHT
    while (this.#first < this.#received && isFull()) {
      const oldest = this.#first++ % MOST_ITEMS
      this.#weight -= this.#weights[oldest]!
      this.#kept[oldest] = undefined
    }
    const place = this.#received++ % MOST_ITEMS
    this.#kept[place] = item
    this.#weights[place] = weight
    this.#weight += weight
    this.#drawSoon()
  }

  finish(isWhole: boolean): void {
    this.#state = isWhole ? 'whole' : 'cut short'
    this.#draw()
  }

  #drawSoon(): void {
    this.#frame ??= requestAnimationFrame(() => {
      this.#frame = undefined
      this.#draw()
    })
  }

  #draw(): void {
    const kept = this.#received - this.#first
    const isWaiting = this.#received === 0 && this.#state === 'open'
    this.#count.textContent = [
      isWaiting ? 'Waiting for items' : counted(this.#received, 'item'),
      this.#state === 'cut short' && 'cut short',
      this.#first > 0 && `the last ${grouped(kept)} are kept`,
    ]
      .filter(Boolean)
      .join(' · ')
    this.#save.hidden = kept === 0
    if (this.#window.isConnected) this.#place(kept)
    this.#wasShown = this.#window.isConnected
    if (this.#wasShown) this.#drawRows(Math.max(0, Math.floor(this.#top / ROW_PIXELS) - SPARE_ROWS))
  }

  /** Follows the last item, or keeps a reader who has scrolled up with the same items while older ones are dropped. */
  #place(kept: number): void {
    const { scrollTop, scrollHeight, clientHeight } = this.#window
    // A browser forgets the scrolling of what leaves the page.
    if (this.#wasShown) {
      this.#top = scrollTop
      this.#isFollowing = scrollHeight - scrollTop - clientHeight < ROW_PIXELS / 2
    }
    const dropped = this.#first - this.#firstWhenDrawn
    this.#firstWhenDrawn = this.#first
    this.#top = Math.max(0, this.#isFollowing ? (kept - ROWS_IN_VIEW) * ROW_PIXELS : this.#top - dropped * ROW_PIXELS)
    const height = `${kept * ROW_PIXELS}px`
    if (this.#wasShown && dropped === 0 && this.#track.style.height === height) return
    this.#track.style.height = height
    this.#window.scrollTop = this.#top
  }

  #drawRows(skipped: number): void {
    const from = this.#first + skipped
    const to = Math.min(this.#received, from + ROWS_IN_VIEW + 2 * SPARE_ROWS)
    this.#rows.style.top = `${skipped * ROW_PIXELS}px`
    this.#rows.style.setProperty('--digits', `${grouped(this.#received).length}ch`)
    for (const [index, row] of this.#drawn) {
      if (index >= from && index < to) continue
      row.remove()
      this.#drawn.delete(index)
    }
    for (let index = to - 1; index >= from; index--) {
      if (this.#drawn.has(index)) continue
      const row = this.#rowOf(this.#kept[index % MOST_ITEMS], grouped(index + 1))
      this.#drawn.set(index, this.#rows.insertBefore(row, this.#drawn.get(index + 1) ?? null))
    }
  }

  #rowOf(item: unknown, number: string): HTMLElement {
    const label = `Item ${number}`
    const open = button('', () => fill(this.#chosen, element('p', { class: 'note' }, label), valueView(item, label)))
    fill(open, element('span', { class: 'muted' }, number), element('span', {}, clipped(asText(item), LONGEST_ROW)))
    return element('li', {}, open)
  }

  /** The file's name says where it is only a part. */
  #download(): void {
    const lines = Array.from(
      { length: this.#received - this.#first },
      (_, offset) => `${plainJson(this.#kept[(this.#first + offset) % MOST_ITEMS])}\n`,
    )
    const isAll = this.#state === 'whole' && this.#first === 0
    download([lines.join('')], isAll ? 'items.jsonl' : `items-${this.#first + 1}-to-${this.#received}.part.jsonl`)
  }
}
