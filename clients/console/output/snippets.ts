import { isBytesSchema, isFileSchema, isStreamArgument } from '../../../src/arguments/marks.js'
import type { CatalogArgument, CatalogCommand } from '../../typescript/browser.js'
import { Upload, type Value, type Values } from '../values.js'
import { pathOf } from '../wording.js'

/** A call to write down. It holds no token, and its secrets are already masked. */
export interface Call {
  readonly url: string
  readonly needsToken: boolean
  readonly command: CatalogCommand
  readonly args: Values
  /** Those given in the latest run. */
  readonly answers: Values | undefined
}

/** What would act on a terminal, or hide or reorder the text around it. */
const UNSEEN = /[\u007f-\u009f\u00ad\u061c\u200b-\u200f\u2028-\u202e\u2060-\u2069\ufeff]/g

const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`

function standIn(_: string, value: unknown): unknown {
  if (!(value instanceof Upload)) return value
  const text = `<${value.kind === 'lines' ? 'items' : 'base64'} of ${value.file.name}>`
  if (value.kind === 'file') return { name: value.file.name, type: value.file.type, data: text }
  return value.kind === 'bytes' ? text : [text]
}

const json = (value: unknown): string => JSON.stringify(value, standIn).replace(UNSEEN, escaped)

const shellWord = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`

/** As `shellWord`, with what a terminal would act on or hide written by printf. */
function shellText(text: string): string {
  const octal = (unseen: string): string =>
    Array.from(new TextEncoder().encode(unseen), (byte) => `\\${byte.toString(8).padStart(3, '0')}`).join('')
  return text
    .split(new RegExp(`((?:${UNSEEN.source}|[^\\n -\\uffff])+)`))
    .map((part, index) => (index % 2 === 0 ? shellWord(part) : `"$(printf '${octal(part)}')"`))
    .join('')
}

const givesBytes = ({ yields, result }: CatalogCommand): boolean => isBytesSchema(yields ?? result)

function formPart(name: string, { type }: CatalogArgument, value: Value): string {
  if (value instanceof Upload) return `-F ${shellText(`${name}=@"${value.file.name.replace(/["\\]/g, '\\$&')}"`)}`
  return `--form-string ${shellText(`${name}=${typeof value === 'string' && type !== 'json' ? value : json(value)}`)}`
}

function curlBody({ command, args }: Call): string[] {
  const values = Object.values(args)
  // A form writes a list by repeating its name, and so has no way to write an empty one.
  const isForm = values.flat().some((each) => each instanceof Upload) && !values.some((each) => json(each) === '[]')
  if (!isForm) return [`-d ${shellWord(json(args))}`]
  // The command starts when its stream does, so that part comes last.
  return command.arguments
    .filter(({ name }) => Object.hasOwn(args, name))
    .sort((one, other) => Number(isStreamArgument(one)) - Number(isStreamArgument(other)))
    .flatMap((argument) => {
      const { name, item } = argument
      const value = args[name]!
      return (item && Array.isArray(value) ? value : [value]).map((each) => formPart(name, item ?? argument, each))
    })
}

function curlOutput(command: CatalogCommand): string[] {
  if (givesBytes(command) || isFileSchema(command.result))
    return ["-H 'Accept: application/octet-stream'", '--fail -o result.bin']
  return command.yields ? ["-H 'Accept: application/x-ndjson'", '--no-buffer'] : []
}

function curl(call: Call): string {
  const { url, needsToken, command, answers } = call
  return [
    `curl ${shellWord(`${url}/commands/${pathOf(command.name)}`)}`,
    ...(needsToken ? ['-H "Authorization: Bearer $CMDWIRE_TOKEN"'] : []),
    ...(answers ? [`-H ${shellWord(`Cmdwire-Answers: ${json(answers).replace(/[^ -~]/g, escaped)}`)}`] : []),
    ...curlOutput(command),
    ...curlBody(call),
  ].join(' \\\n  ')
}

const PYTHON_FILES: Readonly<Record<Upload['kind'], (name: string, type: string) => string>> = {
  bytes: (name) => `open(${name}, "rb").read()`,
  file: (name, type) => `{"name": ${name}, "type": ${type}, "data": open(${name}, "rb").read()}`,
  chunks: (name) => `open(${name}, "rb")`,
  lines: (name) => `(json.loads(line) for line in open(${name}, encoding="utf-8-sig") if line.strip())`,
}

function pythonLiteral(value: Value): string {
  if (value === null) return 'None'
  if (typeof value === 'boolean') return value ? 'True' : 'False'
  // Python reads JSON's numbers and strings as they are.
  if (typeof value !== 'object') return json(value)
  if (value instanceof Upload) return PYTHON_FILES[value.kind](json(value.file.name), json(value.file.type))
  if (Array.isArray(value)) return `[${value.map(pythonLiteral).join(', ')}]`
  const pairs = Object.entries(value).map(([key, held]) => `${json(key)}: ${pythonLiteral(held)}`)
  return `{${pairs.join(', ')}}`
}

function pythonCall({ command, args, answers }: Call): string[] {
  const given = `${json(command.name)}, ${pythonLiteral(args)}${answers ? `, answers=${pythonLiteral(answers)}` : ''}`
  if (givesBytes(command)) {
    const write = command.yields ? `writelines(client.stream(${given}))` : `write(client.result(${given}))`
    return ['with open("result.bin", "wb") as file:', `    file.${write}`]
  }
  return command.yields
    ? [`for item in client.stream(${given}):`, '    print(item)']
    : [`print(client.call(${given}).message)`]
}

function python(call: Call): string {
  const { url, needsToken, args } = call
  const readsLines = Object.values(args).some((value) => value instanceof Upload && value.kind === 'lines')
  return [
    ...(readsLines ? ['import json'] : []),
    ...(needsToken ? ['import os'] : []),
    'from cmdwire import connect',
    '',
    `with connect(${json(url)}${needsToken ? ', token=os.environ["CMDWIRE_TOKEN"]' : ''}) as client:`,
    ...pythonCall(call).map((line) => `    ${line}`),
  ].join('\n')
}

export const WRITERS: Readonly<Record<string, (call: Call) => string>> = {
  curl,
  'JSON line': ({ command: { name, yields }, args, answers }) =>
    json({ command: name, args, answers, stream: yields && true }),
  Python: python,
}
