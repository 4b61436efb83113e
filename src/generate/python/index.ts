import type { Catalog } from '../../commands/catalog.js'
import { Names } from '../names.js'
import { introduction, signaturesOf } from '../signatures.js'
import { identifiersFor } from './identifiers.js'
import { methodFor } from './methods.js'
import { docstring, paragraphs, suite } from './syntax.js'
import { PythonTypes } from './types.js'

const FROM_TYPING = [
  'Any',
  'AsyncIterable',
  'Awaitable',
  'Callable',
  'Dict',
  'Iterable',
  'List',
  'Literal',
  'Optional',
  'Sequence',
  'Tuple',
  'TypedDict',
  'Union',
]
const FROM_CMDWIRE = ['AsyncClient', 'AsyncStream', 'Client', 'Envelope', 'Stream']
const RESERVED = [...FROM_TYPING, ...FROM_CMDWIRE, 'AsyncCommands', 'Commands']
const ALWAYS_USED = ['Any', 'Callable', 'Dict', 'AsyncClient', 'Client', 'Envelope']

const head = (used: ReadonlySet<string>, clientModule: string): string => `"""Typed calls of a cmdwire server.

    with cmdwire.connect(address) as client:
        commands = Commands(client)

A method returns the command's message, or the stream of its items, and raises CallError for an error.
Written by "cmdwire generate". Generate it again rather than editing it.
"""

${used.has('Event') ? 'from threading import Event as _Event\n' : ''}from typing import ${FROM_TYPING.filter((name) => used.has(name)).join(', ')}

from ${clientModule} import ${FROM_CMDWIRE.filter((name) => used.has(name)).join(', ')}

_OnInterim = Callable[[Envelope], object]`

const GIVEN = `def _given(args: Dict[str, Any]) -> Dict[str, Any]:
    return {name: value for name, value in args.items() if value is not None}`

function wrapper(
  name: string,
  client: string,
  notes: readonly string[],
  methods: readonly (readonly string[])[],
): string {
  const initialiser = suite([`def __init__(self, client: ${client}) -> None:`], ['self._client = client'])
  return suite([`class ${name}:`], paragraphs([docstring(notes), initialiser, ...methods])).join('\n')
}

/** The source of a Python module that calls the catalog's commands with their types. */
export function generate(catalog: Catalog, clientModule = 'cmdwire'): string {
  const typeNames = new Names(RESERVED)
  const signatures = signaturesOf(catalog, typeNames)
  const identifiers = identifiersFor(signatures)
  const types = new PythonTypes(typeNames, [...identifiers, ...signatures.flatMap(({ args }) => identifiersFor(args))])
  const methods = signatures.map((signature, index) => methodFor(identifiers[index]!, signature, types))
  const used = new Set([...ALWAYS_USED, ...types.imports, ...(methods.length > 0 ? ['Event', 'Optional'] : [])])
  const plain = methods.map((method) => method.plain)
  const awaited = methods.map((method) => method.awaited)
  const parts = [
    head(used, clientModule),
    ...types.declarations.map((lines) => lines.join('\n')),
    GIVEN,
    wrapper('Commands', 'Client', introduction(catalog), plain),
    wrapper('AsyncCommands', 'AsyncClient', ['The same commands, for asyncio.'], awaited),
  ]
  return `${parts.join('\n\n\n')}\n`
}
