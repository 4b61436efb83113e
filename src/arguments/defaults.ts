function copy(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value
  if (Array.isArray(value)) return value.map(copy)
  if (value.constructor === Uint8Array) return (value as Uint8Array).slice()
  if (value instanceof Date) return new Date(value)
  if (Object.getPrototypeOf(value) !== Object.prototype) return value
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copy(item)]))
}

/** Makes a default for each call. Lists, plain objects and dates are copied, so no call sees another's changes. */
export function defaultMaker(declared: unknown): (() => unknown) | undefined {
  if (declared === undefined) return undefined
  return typeof declared === 'function' ? () => declared() : () => copy(declared)
}
