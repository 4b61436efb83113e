import type { JsonSchema } from '../../../src/arguments/declaration.js'
import type { SchemaTypes } from '../../../src/arguments/schema-types.js'
import type { Json } from '../../../src/base/wire-value.js'
import type { CatalogArgument } from '../../typescript/browser.js'
import type { Value } from '../values.js'

/** A place in the form: an argument, a key of an object, or an item of a list. */
export interface Slot {
  readonly argument: CatalogArgument
  readonly schema: JsonSchema
  /** Follows the references in the command's schema. */
  readonly types: SchemaTypes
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

export function focusOn({ element, target }: Control): void {
  const usable = ':is(input, textarea, select, button):enabled'
  if (target.isConnected && target.matches(usable)) target.focus()
  else (element.querySelector<HTMLElement>(usable) ?? target).focus()
}
