import type { Field, Shape } from '../shapes.js'
import { indented } from '../text.js'
import { docComment, propertyKey, stringLiteral } from './syntax.js'

/** What the compiler finds on every object, even on one that leaves the key out. */
const INHERITED = 'constructor toString toLocaleString valueOf hasOwnProperty isPrototypeOf propertyIsEnumerable'.split(
  ' ',
)

/** A list that is sent may be read-only; one that is received is the caller's own. */
type Modifier = 'readonly ' | ''

export const block = (members: readonly string[]): string =>
  members.length === 0 ? '{}' : ['{', ...indented(members.join('\n').split('\n'), '  '), '}'].join('\n')

function member({ name, shape, required, notes }: Field, modifier: Modifier): string[] {
  const inherited = !required && INHERITED.includes(name) ? ` | Object['${name}']` : ''
  return [...docComment(notes), `${propertyKey(name)}${required ? '' : '?'}: ${typeOf(shape, modifier)}${inherited}`]
}

function listOf(item: Shape, modifier: Modifier): string {
  const type = typeOf(item, modifier)
  const bindsLoosely =
    item.kind === 'union' ||
    item.kind === 'literals' ||
    /^(?:Uint8Array|File) \|/.test(type) ||
    type.startsWith('readonly ')
  return `${modifier}${bindsLoosely ? `(${type})` : type}[]`
}

export function typeOf(shape: Shape, modifier: Modifier): string {
  switch (shape.kind) {
    case 'integer':
      return 'number'
    case 'bytes':
      return modifier ? 'Uint8Array | string' : "ReturnType<Uint8Array['slice']>"
    case 'stream':
      return `import('cmdwire/client').Source<${typeOf(shape.item, modifier)}>`
    case 'literals':
      return shape.values.map((value) => (typeof value === 'string' ? stringLiteral(value) : value)).join(' | ')
    case 'union':
      return [...new Set(shape.members.map((each) => typeOf(each, modifier)))].join(' | ')
    case 'tuple':
      return `${modifier}[${shape.members.map((each) => typeOf(each, modifier)).join(', ')}]`
    case 'list':
      return listOf(shape.item, modifier)
    case 'map':
      return `{ [key: string]: ${typeOf(shape.item, modifier)} }`
    case 'object': {
      const members = shape.fields.flatMap((field) => member(field, modifier))
      if (shape.isFile) return modifier ? `File | ${block(members)}` : 'File'
      if (shape.open) members.push('[key: string]: unknown')
      // The type {} would take any keys at all.
      return members.length === 0 ? 'Record<string, never>' : block(members)
    }
    case 'named':
      return shape.name
    default:
      return shape.kind
  }
}
