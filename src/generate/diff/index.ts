import type { JsonSchema } from '../../arguments/declaration.js'
import { foldCommand, NameIndex } from '../../base/names.js'
import { printable } from '../../base/printable.js'
import type { Catalog, CatalogCommand, CatalogError } from '../../commands/definition/catalog.js'
import { type Field, fieldFindings, fieldsOf, indexOf } from './arguments.js'
import { breaks, changed, type Finding, mayBreak, shown, under } from './finding.js'
import { graphOf, isSame } from './schema-graph.js'
import { narrowings, widenings } from './schemas.js'

/** Turns paths that start with a name into words, such as `argument box.size`. */
const inNamed = (kind: string, findings: readonly Finding[]): Finding[] =>
  findings.map((finding) => ({
    ...finding,
    path: finding.path ? `${kind} ${finding.path.replace(/^\./, '')}` : `${kind}s`,
  }))

/** Where it stands among the operands of a command line, from 1. */
function operandNumber(field: Field, all: readonly Field[]): number | undefined {
  const place = ({ position }: Field): number => position ?? Number.MAX_SAFE_INTEGER
  const operands = all.filter(({ position, rest }) => position !== undefined || rest)
  return operands.sort((a, b) => place(a) - place(b)).indexOf(field) + 1 || undefined
}

function argumentFindings(old: CatalogCommand, now: CatalogCommand): Finding[] {
  const [oldMap, newMap] = [graphOf(old.schema), graphOf(now.schema)]
  const [before, after] = [fieldsOf(old.arguments, oldMap), fieldsOf(now.arguments, newMap)]
  const index = indexOf(after)
  // One argument that is taken out or put in moves all that follow, so only the first is named.
  const firstMoved = before.find((field, at) => index.get(field.name) !== after[at] || !after[at])
  const findings = fieldFindings(before, after, (field, match) => {
    const [was, is] = [operandNumber(field, before), operandNumber(match, after)]
    const order = changed('its place', before.indexOf(field) + 1, after.indexOf(match) + 1)
    return [
      field.short !== undefined && field.short !== match.short && changed('the short name', field.short, match.short),
      was !== undefined && was !== is && changed('its place among the operands', was, is),
      field.rest && !match.rest && 'it no longer takes the remaining operands',
      field === firstMoved && `${order} in the declared order, which JSON-RPC's lists follow`,
    ].flatMap((text) => (text ? [breaks(text)] : []))
  })
  return findings.length > 0 ? findings : unionFindings(old, now, oldMap)
}

/** Arguments that each still fit may no longer go together. */
function unionFindings(old: CatalogCommand, now: CatalogCommand, oldMap: JsonSchema): Finding[] {
  if (!now.union) return []
  const union = graphOf(now.union)
  if (!old.union) return narrowings(oldMap, union)
  if (isSame(graphOf(old.union), union)) return []
  // A key that no variant names is refused, whatever the variants allow.
  const known = { properties: Object.fromEntries(old.arguments.map(({ name }) => [name, true])) }
  return narrowings({ allOf: [graphOf(old.union), { ...known, additionalProperties: false }] }, union)
}

function questionFindings(old: CatalogCommand, now: CatalogCommand): Finding[] {
  const questionsOf = ({ asks, answers = {} }: CatalogCommand): Field[] => fieldsOf(asks, graphOf(answers))
  return fieldFindings(questionsOf(old), questionsOf(now), (question, match) =>
    question.name === match.name ? [] : [breaks(`it is now asked as ${shown(match.name)}`)],
  )
}

function outputFindings(old: JsonSchema | undefined, now: JsonSchema | undefined): Finding[] {
  if (!old) return []
  return now ? widenings(graphOf(old), graphOf(now)) : [mayBreak('its type is no longer declared')]
}

function resultFindings(old: CatalogCommand, now: CatalogCommand): Finding[] {
  if (old.yields && now.yields) return under('item', outputFindings(old.yields, now.yields))
  if (old.yields) return [breaks('it no longer yields items')]
  if (now.yields) return [mayBreak('it now yields items')]
  return under('result', outputFindings(old.result, now.result))
}

function errorFindings(old: CatalogError, all: readonly CatalogError[] = []): Finding[] {
  const now = all.find(({ name }) => name === old.name)
  const place = `error ${old.name}`
  if (!now) return under(place, [mayBreak('it is no longer declared, so its case may be answered in another way')])
  const numbers = [
    ...(old.code === now.code ? [] : [breaks(changed('the code', old.code, now.code))]),
    ...(old.http === now.http ? [] : [breaks(changed('the HTTP status', old.http, now.http))]),
  ]
  return [...under(place, numbers), ...under(`${place}, data`, outputFindings(old.data, now.data))]
}

function commandFindings(old: CatalogCommand, now: CatalogCommand | undefined): Finding[] {
  if (!now) return [breaks('the command is gone')]
  if (isSame(old, now)) return []
  return [
    ...(old.readOnly && !now.readOnly ? [breaks('it is no longer readOnly, so GET is refused')] : []),
    ...inNamed('argument', argumentFindings(old, now)),
    ...inNamed('question', questionFindings(old, now)),
    ...resultFindings(old, now),
    ...(old.errors ?? []).flatMap((error) => errorFindings(error, now.errors)),
  ]
}

/** On a command line the longest name wins, so a new command can take what was an operand. */
function shadowFindings(old: CatalogCommand, added: readonly CatalogCommand[]): Finding[] {
  if (!old.arguments.some(({ position, rest }) => position !== undefined || rest)) return []
  return added
    .filter(({ name }) => foldCommand(name).startsWith(`${foldCommand(old.name)} `))
    .map(({ name }) => mayBreak(`on a command line, the new command ${shown(name)} takes what was an operand`))
}

function byName({ commands }: Catalog): NameIndex<CatalogCommand> {
  const index = new NameIndex<CatalogCommand>(foldCommand)
  for (const command of commands) index.add(command.name, command)
  return index
}

/** One line for each change that would break a caller of `old`, or may. The lines are safe to print. */
export function diffCatalogs(old: Catalog, now: Catalog): string[] {
  const [before, after] = [byName(old), byName(now)]
  const added = now.commands.filter(({ name }) => !before.get(name))
  const lines = old.commands.flatMap((command) =>
    [...commandFindings(command, after.get(command.name)), ...shadowFindings(command, added)].map(
      ({ path, text, isCertain }) =>
        `${isCertain ? 'Break' : 'Possible break'} in ${JSON.stringify(command.name)}${path && `, ${path}`}: ${text}.`,
    ),
  )
  return [...new Set(lines)].map(printable)
}
