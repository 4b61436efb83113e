import type { Json } from '../../../src/base/wire-value.js'
import { pathOf } from '../wording.js'

/** A call to write down. It holds no token, and its secrets are already masked. */
export interface Call {
  readonly url: string
  readonly needsToken: boolean
  readonly command: string
  readonly args: Json
}

/** What would act on a terminal, or hide or reorder the text around it. */
const UNSEEN = /[\u007f-\u009f\u00ad\u061c\u200b-\u200f\u2028-\u202e\u2060-\u2069\ufeff]/g

const json = (value: Json): string =>
  JSON.stringify(value).replace(UNSEEN, (unseen) => `\\u${unseen.charCodeAt(0).toString(16).padStart(4, '0')}`)

const shellWord = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`

function pythonLiteral(value: Json): string {
  if (value === null) return 'None'
  if (typeof value === 'boolean') return value ? 'True' : 'False'
  // Python reads JSON's numbers and strings as they are.
  if (typeof value !== 'object') return json(value)
  if (Array.isArray(value)) return `[${value.map(pythonLiteral).join(', ')}]`
  const pairs = Object.entries(value).map(([key, held]) => `${json(key)}: ${pythonLiteral(held)}`)
  return `{${pairs.join(', ')}}`
}

function curl({ url, needsToken, command, args }: Call): string {
  return [
    `curl ${shellWord(`${url}/commands/${pathOf(command)}`)}`,
    ...(needsToken ? ['-H "Authorization: Bearer $CMDWIRE_TOKEN"'] : []),
    `-d ${shellWord(json(args))}`,
  ].join(' \\\n  ')
}

function python({ url, needsToken, command, args }: Call): string {
  return [
    ...(needsToken ? ['import os'] : []),
    'from cmdwire import connect',
    '',
    `with connect(${json(url)}${needsToken ? ', token=os.environ["CMDWIRE_TOKEN"]' : ''}) as client:`,
    `    print(client.call(${json(command)}, ${pythonLiteral(args)}).message)`,
  ].join('\n')
}

export const WRITERS: Readonly<Record<string, (call: Call) => string>> = {
  curl,
  'JSON line': ({ command, args }) => json({ command, args }),
  Python: python,
}
