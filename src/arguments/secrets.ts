import { isRecord } from '../base/json-text.js'
import type { Values } from './declaration.js'
import { type Descriptor, holdsSecret } from './descriptor.js'

const DEEPEST_SECRET = 8

function textsIn(value: unknown, depth = 0): string[] {
  if (value === undefined || value === null || typeof value === 'boolean' || depth > DEEPEST_SECRET) return []
  if (typeof value === 'object') return Object.values(value).flatMap((item) => textsIn(item, depth + 1))
  const text = String(value)
  return [text, text.trim(), JSON.stringify(text).slice(1, -1)]
}

function secretsIn(descriptor: Descriptor, value: unknown): string[] {
  if (descriptor.secret) return textsIn(value)
  const { item, fields } = descriptor
  if (item && Array.isArray(value)) return value.flatMap((each) => secretsIn(item, each))
  return fields && isRecord(value) ? fields.flatMap((field) => secretsIn(field, value[field.key])) : []
}

const MOST_SECRETS = 1000

/** Blanks a call's secret values in text that user code wrote, such as a validator's message or a stack. */
export function redact(text: string, descriptors: readonly Descriptor[], values: Values, raws: unknown[]): string {
  const found = descriptors.flatMap((descriptor, index) =>
    holdsSecret(descriptor)
      ? [...secretsIn(descriptor, values[descriptor.key]), ...secretsIn(descriptor, raws[index])]
      : [],
  )
  const secrets = [...new Set(found)].filter((secret) => secret !== '')
  if (secrets.length > MOST_SECRETS) return '***'
  // The longest goes first, so that a secret inside another leaves no part of the longer one behind.
  return secrets.sort((a, b) => b.length - a.length).reduce((rest, secret) => rest.replaceAll(secret, '***'), text)
}
