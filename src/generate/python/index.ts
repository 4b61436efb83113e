import type { Catalog } from '../../commands/definition/catalog.js'
import { Names } from '../names.js'
import { introduction, signaturesOf } from '../signatures.js'
import { paragraphs } from '../text.js'
import { declareErrors } from './errors.js'
import { identifiersFor } from './identifiers.js'
import { methodFor } from './methods.js'
import { docstring, suite } from './syntax.js'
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
const FROM_CMDWIRE = ['AsyncClient', 'AsyncStream', 'CallError', 'Client', 'Envelope', 'Stream']
const RESERVED = [...FROM_TYPING, ...FROM_CMDWIRE, 'AsyncCommands', 'Commands']
const ALWAYS_USED = ['Any', 'Callable', 'Dict', 'Optional', 'AsyncClient', 'Client', 'Envelope']

const head = (used: ReadonlySet<string>, clientModule: string): string => `"""Typed calls of a cmdwire server.

    with cmdwire.connect(address) as client:
        commands = Commands(client)

A method returns the command's message, or the stream of its items, and raises CallError for an error.
Written by "cmdwire generate". Generate it again rather than editing it.
"""

${used.has('Enum') ? 'from enum import Enum as _Enum\n' : ''}${used.has('Event') ? 'from threading import Event as _Event\n' : ''}from typing import ${FROM_TYPING.filter((name) => used.has(name)).join(', ')}${used.has('overload') ? '\nfrom typing import overload as _overload' : ''}

from ${clientModule} import ${FROM_CMDWIRE.filter((name) => used.has(name)).join(', ')}${used.has('Null') ? `\nfrom ${clientModule} import Null as _Null` : ''}

_OnInterim = Callable[[Envelope], object]`

function given(hasLeftOut: boolean): string {
  const isGiven = '(value is not None or name in nullable)'
  return `def _given(args: Dict[str, Any], *nullable: str) -> Dict[str, Any]:
    return {name: value for name, value in args.items() if ${isGiven}${hasLeftOut ? ' and value is not LEFT_OUT' : ''}}`
}

/** The client's own members. A command of the same name comes first. */
function passedOn(identifiers: readonly string[], isAsync: boolean): string[][] {
  const [def, wait] = isAsync ? ['async def', 'await '] : ['def', '']
  const members = {
    pid: suite(
      ['@property', 'def pid(self) -> Optional[int]:'],
      [...docstring(['The process id of a spawned server, while it runs.']), 'return self._client.pid'],
    ),
    ready: suite(
      [`${def} ready(self, *, _timeout_ms: Optional[float] = None) -> None:`],
      [...docstring(['Waits until the server has answered.']), `${wait}self._client.ready(timeout_ms=_timeout_ms)`],
    ),
  }
  return Object.entries(members).flatMap(([name, lines]) => (identifiers.includes(name) ? [] : [lines]))
}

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
  const hasErrors = catalog.commands.some(({ errors }) => errors?.length)
  const typeNames = new Names(RESERVED.filter((name) => hasErrors || name !== 'CallError'))
  const signatures = signaturesOf(catalog, typeNames)
  const identifiers = identifiersFor(signatures)
  const types = new PythonTypes(typeNames, [...identifiers, ...signatures.flatMap(({ args }) => identifiersFor(args))])
  const errorClasses = declareErrors(signatures, typeNames, types)
  const methods = signatures.map((signature, index) => {
    const listed = catalog.commands[index]!.arguments ?? []
    const nullable = new Set(listed.filter((it) => it.nullable).map(({ name }) => name))
    return methodFor(
      { ...signature, identifier: identifiers[index]!, nullable, errorClasses: errorClasses[index]! },
      types,
    )
  })
  const used = new Set([...ALWAYS_USED, ...types.imports, ...(methods.length > 0 ? ['Event'] : [])])
  const plain = [...passedOn(identifiers, false), ...methods.map((method) => method.plain)]
  const awaited = [...passedOn(identifiers, true), ...methods.map((method) => method.awaited)]
  const parts = [
    head(used, clientModule),
    ...types.declarations.map((lines) => lines.join('\n')),
    given(used.has('Enum')),
    wrapper('Commands', 'Client', introduction(catalog), plain),
    wrapper('AsyncCommands', 'AsyncClient', ['The same commands, for asyncio.'], awaited),
  ]
  return `${parts.join('\n\n\n')}\n`
}
