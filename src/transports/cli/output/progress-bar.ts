import { printable } from '../../../base/printable.js'
import type { Progress } from '../../../commands/outcome/envelope.js'
import { widthOf } from './columns.js'

const REDRAW_MS = 50
const WIDEST_BAR = 30
const CLEAR_LINE = '\r\x1b[K'

function bar({ done, total }: Progress, cells: number): string {
  if (total === undefined || total <= 0) return `[${done}]`
  const share = Math.min(1, Math.max(0, done / total))
  const filled = Math.round(share * cells)
  return `${'█'.repeat(filled)}${'░'.repeat(cells - filled)} ${String(Math.floor(share * 100)).padStart(3)}%`
}

/** One line of a terminal, drawn again as a call goes on. */
export class ProgressBar {
  readonly #terminal: NodeJS.WriteStream
  #drawnAt = 0
  #later: NodeJS.Timeout | undefined

  constructor(terminal: NodeJS.WriteStream) {
    this.#terminal = terminal
  }

  show(progress: Progress, message: string): void {
    clearTimeout(this.#later)
    const wait = this.#drawnAt + REDRAW_MS - Date.now()
    if (wait > 0) this.#later = setTimeout(() => this.#draw(progress, message), wait)
    else this.#draw(progress, message)
  }

  clear(): void {
    clearTimeout(this.#later)
    if (this.#drawnAt > 0) this.#terminal.write(CLEAR_LINE)
    this.#drawnAt = 0
  }

  #draw(progress: Progress, message: string): void {
    // A line that wrapped could not be drawn over.
    const room = (this.#terminal.columns || 80) - 1
    const cells = Math.min(WIDEST_BAR, Math.floor(room / 3))
    const line = [...`${bar(progress, cells)}  ${printable(message.slice(0, room))}`].slice(0, room)
    while (widthOf(line.join('')) > room) line.pop()
    this.#terminal.write(CLEAR_LINE + line.join(''))
    this.#drawnAt = Date.now()
  }
}
