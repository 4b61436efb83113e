import { quote } from '../../base/wording.js'
import type { Descriptor } from '../descriptor.js'

/**
 * Turns what a caller sent into the value for `run`, or returns an `Invalid`.
 * `fromText` marks a source that has only text: a command line, a form or an environment variable.
 * Where `ignored` is given, unknown keys of an object are noted there and not refused.
 */
export type Reader = (raw: unknown, fromText: boolean, ignored: string[] | undefined) => unknown

/** Builds a type's reader. With `secret`, what it refuses is not quoted. */
export type ReaderFactory = (descriptor: Descriptor, secret: boolean) => Reader

export const shown = (raw: unknown, secret: boolean): string => (secret ? 'the value' : quote(raw))
