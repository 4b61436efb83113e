import type { Parameter, Signature } from '../commands/definition/signature.js'

/**
 * The argument that a raw HTTP body stands for, beside a query that gives these names. Of the arguments that a file can
 * still fill, it is the stream, or else the only one, or else the only required one.
 */
export function rawBodyParameter(signature: Signature, inQuery: readonly string[] = []): Parameter | undefined {
  const left = signature.without(inQuery).filter(({ file }) => file)
  const streams = left.filter(({ file }) => file === 'chunks' || file === 'lines')
  return [streams, left, left.filter(({ mustBeSent }) => mustBeSent)].find(({ length }) => length === 1)?.[0]
}
