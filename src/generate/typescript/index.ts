import type { Catalog } from '../../commands/catalog.js'
import { Names } from '../names.js'
import { introduction, type Signature, signaturesOf } from '../signatures.js'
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

const RESERVED = ['Client', 'Commands', 'ConnectOptions', 'Object', 'Parameters', 'Promise', 'Record', 'Uint8Array']

const aliases = ({ argumentTypes, resultTypes }: Signature): string[] => [
  ...[...argumentTypes].map(([name, shape]) => `export type ${name} = ${typeOf(shape, 'readonly ')}`),
  ...[...resultTypes].map(([name, shape]) => `export type ${name} = ${typeOf(shape, '')}`),
]

function entry({ name, notes, args, result, resultNotes, item, asks }: Signature): string[] {
  const parts = [
    `args: ${typeOf({ kind: 'object', fields: args, open: false }, 'readonly ')}`,
    ...docComment(resultNotes),
    `result: ${typeOf(result, '')}`,
  ]
  if (item) parts.push(`item: ${typeOf(item, '')}`)
  if (asks.length > 0) parts.push(`asks: ${typeOf({ kind: 'object', fields: asks, open: false }, 'readonly ')}`)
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
