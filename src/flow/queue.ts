/** A place in a queue, by which its item can leave early. */
export interface Link<Item> {
  readonly item: Item
  previous: Link<Item> | undefined
  next: Link<Item> | undefined
}

/** First in, first out, with removal from the middle in constant time. */
export class Queue<Item> {
  #first: Link<Item> | undefined
  #last: Link<Item> | undefined
  size = 0

  get first(): Item | undefined {
    return this.#first?.item
  }

  push(item: Item): Link<Item> {
    const link: Link<Item> = { item, previous: this.#last, next: undefined }
    if (this.#last) this.#last.next = link
    else this.#first = link
    this.#last = link
    this.size++
    return link
  }

  /** A copy, so that items may leave meanwhile. */
  values(): Item[] {
    const items: Item[] = []
    for (let link = this.#first; link; link = link.next) items.push(link.item)
    return items
  }

  shift(): Item | undefined {
    const link = this.#first
    if (link) this.remove(link)
    return link?.item
  }

  remove(link: Link<Item>): void {
    const { previous, next } = link
    // A dead link in the old generation would keep all later ones from being collected young.
    link.previous = link.next = undefined
    if (previous) previous.next = next
    else this.#first = next
    if (next) next.previous = previous
    else this.#last = previous
    this.size--
  }
}
