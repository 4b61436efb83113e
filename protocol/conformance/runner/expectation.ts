import { Ajv2020 } from 'ajv/dist/2020.js'
import addFormats from 'ajv-formats'
import { isRecord } from '../../../src/base/json-text.js'
import { shorten } from '../../../src/base/wording.js'
import catalog from '../../catalog.schema.json'
import envelope from '../../envelope.schema.json'

const ajv = addFormats(new Ajv2020({ strict: false, schemas: { catalog, envelope } }))

const shown = (value: unknown): string => shorten(JSON.stringify(value) ?? 'absent', 300)

function schemaMismatch(name: string, value: unknown, path: string): string | undefined {
  return ajv.validate(name, value)
    ? undefined
    : `${path} is no valid ${name}: ${ajv.errorsText(ajv.errors, { dataVar: '' })}`
}

const byArgument = (issues: unknown[]): unknown[] =>
  issues.toSorted((a, b) => String(Object(a).argument).localeCompare(String(Object(b).argument)))

/** Says where a value is not as expected. */
export function mismatch(actual: unknown, expected: unknown, path: string): string | undefined {
  const wrong = (wanted: string): string => `${path} should be ${wanted}, but is ${shown(actual)}`
  if (Array.isArray(expected)) {
    if (!Array.isArray(actual) || actual.length !== expected.length) return wrong(`a list of ${expected.length}`)
    const [found, wanted] = path.endsWith('.issues') ? [byArgument(actual), byArgument(expected)] : [actual, expected]
    return wanted.map((item, index) => mismatch(found[index], item, `${path}[${index}]`)).find(Boolean)
  }
  if (!isRecord(expected)) return actual === expected ? undefined : wrong(shown(expected))
  const { $absent, $present, $holds, $lacks, $schema, $atLeast, $atMost } = expected
  if (typeof $atLeast === 'number') return Number(actual) >= $atLeast ? undefined : wrong(`at least ${$atLeast}`)
  if (typeof $atMost === 'number') return Number(actual) <= $atMost ? undefined : wrong(`at most ${$atMost}`)
  if ($present) return actual === undefined ? wrong('present') : undefined
  if (typeof $holds === 'string') return String(actual).includes($holds) ? undefined : wrong(`with ${shown($holds)}`)
  if ($absent) return actual === undefined ? undefined : wrong('absent')
  if (typeof $lacks === 'string') return String(actual).includes($lacks) ? wrong(`without ${shown($lacks)}`) : undefined
  if (typeof $schema === 'string') return schemaMismatch($schema, actual, path)
  if (!isRecord(actual)) return wrong('an object')
  return Object.keys(expected)
    .map((key) => mismatch(actual[key], expected[key], `${path}.${key}`))
    .find(Boolean)
}

export function parsed(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    throw new Error(`the reply is not JSON: ${shown(text)}`)
  }
}

/** Throws unless the items are as expected. */
export function checkItems(items: readonly unknown[], expected: readonly unknown[]): void {
  const found = mismatch(items, expected, 'items')
  if (found) throw new Error(found)
}

/** Throws unless the reply is as expected. It is one envelope or a list of them, unless a schema or bytes are expected. */
export function check(reply: unknown, expected: unknown): void {
  const envelopes = isRecord(expected) && (expected.$schema || expected.$raw) ? [] : [reply].flat()
  const found =
    mismatch(reply, expected, 'reply') ??
    envelopes.map((each) => schemaMismatch('envelope', each, 'reply')).find(Boolean)
  if (found) throw new Error(found)
}
