import { type Descriptor, kindOf, offered } from '../../../arguments/descriptor.js'
import { publishedExample } from '../../../arguments/published.js'
import { Invalid } from '../../../base/invalid.js'
import { parseJson } from '../../../base/json-text.js'
import type { Json } from '../../../base/wire-value.js'
import { isFile, isFlag, type OptionTable } from '../parsing/option-table.js'
import { END_OF_OPTIONS } from '../parsing/syntax.js'
import { quoted, shellWord } from '../shell.js'

const PLACEHOLDER = '<value>'

/** A value as the words that give it on a command line. */
export function valueTexts(descriptor: Descriptor, value: Json): string[] {
  const { item } = descriptor
  if (item) return (Array.isArray(value) ? value : [value]).map((each) => valueText(item, each))
  return [valueText(descriptor, value)]
}

function valueText(descriptor: Descriptor, value: Json): string {
  if (typeof value !== 'string') return JSON.stringify(value)
  return kindOf(descriptor) === 'json' && parseJson(value) instanceof Invalid ? JSON.stringify(value) : value
}

function exampleOf(descriptor: Descriptor): Json | undefined {
  const own = publishedExample(descriptor)
  if (own !== undefined || descriptor.secret) return own
  const { members, item, fields } = descriptor
  const inner = item && exampleOf(item)
  if (inner !== undefined) return [inner]
  const required = fields?.filter((field) => field.required)
  if (required) return Object.fromEntries(required.map((field) => [field.name, exampleOf(field) ?? PLACEHOLDER]))
  return offered(members)[0]?.name
}

function exampleTexts(descriptor: Descriptor): string[] {
  if (isFile(descriptor)) return ['<file>']
  const example = exampleOf(descriptor)
  return example === undefined ? [PLACEHOLDER] : valueTexts(descriptor, example)
}

/** The words of a call with the required arguments alone, ready to paste. */
export function exampleWords(table: OptionTable): string[] {
  const { syntax, operands } = table
  const isOptionLike = (text: string): boolean =>
    syntax.split(text) !== undefined || syntax.builtIn(text) !== undefined || text === END_OF_OPTIONS
  const options = table.descriptors
    .filter((descriptor) => descriptor.required && !operands.includes(descriptor))
    .flatMap((descriptor) => {
      const option = shellWord(syntax.long + descriptor.name)
      if (isFlag(descriptor)) return [option]
      return exampleTexts(descriptor).map((text) => option + (isOptionLike(text) ? '=' : ' ') + quoted(text))
    })
  const values = operands
    .filter(({ required }) => required)
    .flatMap((descriptor) => exampleTexts(descriptor).slice(0, descriptor.rest ? undefined : 1))
  return [...options, ...(values.some(isOptionLike) ? [END_OF_OPTIONS] : []), ...values.map((text) => quoted(text))]
}
