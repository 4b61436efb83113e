import type { JsonSchema } from '../../../src/arguments/declaration.js'
import type { Json } from '../../../src/base/wire-value.js'
import type { CatalogArgument } from '../../typescript/browser.js'
import type { Value } from '../values.js'

/** A place in the form: an argument, a key of an object, or an item of a list. */
export interface Slot {
  readonly argument: CatalogArgument
  readonly schema: JsonSchema
  /** What it starts with. */
  readonly initial: Json | undefined
  /** Whether it is secret, or lies inside something that is. */
  readonly secret: boolean
  /** A list's item is never left out, so an empty one is sent as it is. */
  readonly isItem: boolean
}

/** One pass over the form. */
export interface Reading {
  /** Whether secrets are replaced by placeholders. */
  readonly masked: boolean
  /** Notes what cannot be put into a request at all. Everything else is for the server to judge. */
  refuse(why: string): void
}

export interface Control {
  readonly element: HTMLElement
  /** What the label names: an input, or a group of them. */
  readonly target: HTMLElement
  /** The value to send; undefined where it is left out. */
  read(reading: Reading): Value | undefined
}

export type ControlFactory = (slot: Slot) => Control

export function focusOn({ target }: Control): void {
  ;(target.querySelector<HTMLElement>('input, textarea, select, button') ?? target).focus()
}
