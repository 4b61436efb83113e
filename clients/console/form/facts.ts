import type { CatalogArgument } from '../../typescript/browser.js'
import { clipped, sized } from '../wording.js'
import type { Slot } from './control.js'

export const typeName = ({ type, item }: CatalogArgument): string => (item ? `${type} of ${typeName(item)}` : type)

/** Every integer has the bounds of a safe one, which would only be noise. */
const isBound = (value: unknown): boolean => typeof value === 'number' && Math.abs(value) !== Number.MAX_SAFE_INTEGER

function range(least: unknown, most: unknown): string | undefined {
  if (isBound(least)) return isBound(most) ? `${least} to ${most}` : `at least ${least}`
  return isBound(most) ? `at most ${most}` : undefined
}

/** What the catalog says of the values that fit, and of leaving the argument out. */
export function factsOf({ argument, schema }: Slot): string[] {
  const { type, format, env, maxBytes } = argument
  const isString = type === 'string'
  const ownFormat = isString && argument.fromSchema && schema.format
  const length = isString && range(schema.minLength, schema.maxLength)
  return [
    range(schema.minimum, schema.maximum),
    maxBytes !== undefined && `at most ${sized(maxBytes)}`,
    length && `length ${length}`,
    // A library's own pattern for a format runs to several lines.
    isString && schema.pattern && !ownFormat && `pattern ${schema.pattern}`,
    (format ?? ownFormat) && `format ${format ?? ownFormat}`,
    env && `else the server's $${env}`,
    argument.default !== undefined && `default ${clipped(JSON.stringify(argument.default), 200)}`,
  ].filter((fact): fact is string => typeof fact === 'string')
}
