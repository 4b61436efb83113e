import { copyOfData } from '../base/data-copy.js'

/** Makes a default for each call. Lists, plain objects and dates are copied, so no call sees another's changes. */
export function defaultMaker(declared: unknown): (() => unknown) | undefined {
  if (declared === undefined) return undefined
  return typeof declared === 'function' ? () => declared() : () => copyOfData(declared)
}
