import type { Catalog } from '../../commands/definition/catalog.js'
import { Names } from '../names.js'
import { type DeclaredError, introduction, type Signature, signaturesOf } from '../signatures.js'
import { docComment, propertyKey } from './syntax.js'
import { block, typeOf } from './types.js'

const HEAD = `// Written by "cmdwire generate". Generate it again rather than editing it.
import { type Client, type ConnectOptions, connect as connectUntyped } from 'cmdwire/client'`

// The address is whatever this build of the client takes: the one for browsers spawns nothing.
const CONNECT = `/** Connects to a server that has these commands. */
export function connect(
  address: Parameters<typeof connectUntyped>[0],
  options?: ConnectOptions,
): Promise<Client<Commands>> {
  return connectUntyped<Commands>(address, options)
}`

const RESERVED = [
  'Client',
  'Commands',
  'ConnectOptions',
  'File',
  'Object',
  'Parameters',
  'Promise',
  'Record',
  'ReturnType',
  'Uint8Array',
]

const aliases = ({ argumentTypes, union, resultTypes }: Signature): string[] => [
  ...[...argumentTypes, ...(union?.types ?? [])].map(
    ([name, shape]) => `export type ${name} = ${typeOf(shape, 'readonly ')}`,
  ),
  ...[...resultTypes].map(([name, shape]) => `export type ${name} = ${typeOf(shape, '')}`),
]

function errorEntry({ name, notes, data }: DeclaredError): string[] {
  // A catalog shows optional data as nullable, and an envelope leaves it out.
  const isOptional = data?.kind === 'union' && data.members.some(({ kind }) => kind === 'null')
  const types = [data && typeOf(data, ''), (isOptional || !data) && 'undefined'].filter(Boolean)
  return [...docComment(notes), `${propertyKey(name)}: ${types.join(' | ')}`]
}

function entry({ name, notes, args, union, result, resultNotes, item, asks, messages, errors }: Signature): string[] {
  const parts = [
    `args: ${typeOf(union?.shape ?? { kind: 'object', fields: args, open: false }, 'readonly ')}`,
    ...docComment(resultNotes),
    `result: ${typeOf(result, '')}`,
  ]
  if (item) parts.push(`item: ${typeOf(item, '')}`)
  if (asks.length > 0) parts.push(`asks: ${typeOf({ kind: 'object', fields: asks, open: false }, 'readonly ')}`)
  const typed = [...messages].map(([ask, shape]) => ({ name: ask, shape, required: true, notes: [] }))
  if (typed.length > 0) parts.push(`messages: ${typeOf({ kind: 'object', fields: typed, open: false }, '')}`)
  if (errors.length > 0) parts.push(`errors: ${block(errors.flatMap(errorEntry))}`)
  return [...docComment(notes), `${propertyKey(name)}: ${block(parts)}`]
}

/** The source of a TypeScript module that calls the catalog's commands with their types. */
export function generate(catalog: Catalog): string {
  const signatures = signaturesOf(catalog, new Names(RESERVED))
  const commands = [
    ...docComment(introduction(catalog)),
    `export interface Commands ${block(signatures.flatMap(entry))}`,
  ]
  return `${[HEAD, ...signatures.flatMap(aliases), commands.join('\n'), CONNECT].join('\n\n')}\n`
}
