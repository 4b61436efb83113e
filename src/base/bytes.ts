// Clients share this file, so nothing here needs Node until it is called.

const BYTES = Symbol.for('cmdwire.bytes')

/** Bytes inside a message. They mean what their base64 text means, and JSON.stringify writes that. */
export class Bytes extends Uint8Array {
  /** A launcher that serves a bundle passes bytes between two copies of this class. */
  static override [Symbol.hasInstance](value: unknown): value is Bytes {
    return value instanceof Uint8Array && BYTES in value
  }

  get [BYTES](): true {
    return true
  }

  toJSON(): string {
    return Buffer.from(this.buffer, this.byteOffset, this.byteLength).toString('base64')
  }
}

/** `Uint8Array<ArrayBuffer>`, which `new Blob` wants, written so that TypeScript before 5.7 can read it too. */
export type OwnBytes = ReturnType<Uint8Array['slice']>

/** The keys and indexes that lead to a place in a message. */
export type Path = readonly (string | number)[]

/** Raw bytes that travel beside a message, with their place in it. */
export interface ByteRun {
  readonly path: Path
  readonly bytes: Uint8Array
}

/** Whether plain data has a Uint8Array anywhere. Most has none, and this is far quicker than replacing none. */
export function holdsBytes(data: unknown): boolean {
  if (typeof data !== 'object' || data === null) return false
  if (Array.isArray(data)) return data.some(holdsBytes)
  if (ArrayBuffer.isView(data)) return data instanceof Uint8Array
  for (const key in data) {
    const item = (data as Record<string, unknown>)[key]
    if (typeof item === 'object' && holdsBytes(item)) return true
  }
  return false
}

/** Plain data with each Uint8Array replaced. Only the lists and objects that hold one are copied. */
export function replaceBytes(
  data: unknown,
  replace: (bytes: Uint8Array, path: Path) => unknown,
  path: (string | number)[] = [],
): unknown {
  if (typeof data !== 'object' || data === null) return data
  if (data instanceof Uint8Array) return replace(data, path)
  const original = data as Record<string | number, unknown>
  let copy: typeof original | undefined
  for (const key of Array.isArray(data) ? data.keys() : Object.keys(data)) {
    const item = original[key]
    if (typeof item !== 'object' || item === null) continue
    path.push(key)
    const replaced = replaceBytes(item, replace, path)
    path.pop()
    if (replaced === item) continue
    copy ??= (Array.isArray(data) ? [...data] : { ...data }) as typeof original
    copy[key] = replaced
  }
  return copy ?? data
}

/** Takes the bytes out of a message, and leaves null in their places. */
export function liftBytes<Message>(message: Message): { rest: Message; runs: ByteRun[] } {
  const runs: ByteRun[] = []
  const lift = (bytes: Uint8Array, path: Path): null => {
    runs.push({ path: [...path], bytes })
    return null
  }
  return { rest: replaceBytes(message, lift) as Message, runs }
}

/** Puts bytes back into a parsed message. It tells whether each path led to a null. */
export function placeBytes(message: unknown, runs: readonly ByteRun[]): boolean {
  const holds = (holder: unknown, key: string | number): holder is Record<string | number, unknown> =>
    typeof holder === 'object' && holder !== null && Object.hasOwn(holder, key)
  return runs.every(({ path, bytes }) => {
    const holder = path
      .slice(0, -1)
      .reduce((outer: unknown, key) => (holds(outer, key) ? outer[key] : undefined), message)
    const key = path.at(-1)!
    if (!holds(holder, key) || holder[key] !== null) return false
    holder[key] = bytes
    return true
  })
}
