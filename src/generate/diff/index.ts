import type { JsonSchema } from '../../arguments/declaration.js'
import { asksForSecret } from '../../arguments/marks.js'
import { printable } from '../../base/printable.js'
import type { Catalog, CatalogCommand, CatalogError } from '../../commands/definition/catalog.js'
import { Signature, signatureIn } from '../../commands/definition/signature.js'
import { type Field, fieldFindings, fieldsOf, keyFindings } from './arguments.js'
import { andElsewhere, breaks, changed, type Finding, mayBreak, shown, under } from './finding.js'
import { parsingChanges } from './parsing.js'
import { graphOf, isSame, propertyOf } from './schema-graph.js'
import { narrowings, widenings } from './schemas.js'
import { parameterFindings, shadowFindings, toolFindings, toolsOf } from './transports.js'

/** Turns paths that start with a name into words, such as `argument box.size`. */
const inNamed = (kind: string, findings: readonly Finding[]): Finding[] =>
  findings.map((finding) => ({
    ...finding,
    path: finding.path ? `${kind} ${finding.path.replace(/^\./, '')}` : `${kind}s`,
  }))

function argumentFindings(old: Signature, now: Signature): Finding[] {
  const [oldMap, newMap] = [graphOf(old.command.schema), graphOf(now.command.schema)]
  const findings = keyFindings(fieldsOf(old.parameters, oldMap), fieldsOf(now.parameters, newMap))
  return [
    ...(findings.length > 0 ? findings : unionFindings(old.command, now.command, oldMap, newMap)),
    ...parameterFindings(old, now),
  ]
}

/** Arguments that each still fit may no longer go together. */
function unionFindings(old: CatalogCommand, now: CatalogCommand, oldMap: JsonSchema, newMap: JsonSchema): Finding[] {
  if (!old.union && !now.union) return []
  const [before, after] = [old.union ? graphOf(old.union) : oldMap, now.union ? graphOf(now.union) : newMap]
  if (isSame(before, after)) return []
  // A key that no variant names is refused, whatever the variants allow.
  const known = { properties: Object.fromEntries(old.arguments.map(({ name }) => [name, true])) }
  const refused = now.union ? narrowings({ allOf: [before, { ...known, additionalProperties: false }] }, after) : []
  // A key that was renamed has been compared under its alias.
  const renamed = old.arguments.filter(({ name }) => !propertyOf(newMap, name)).map(({ name }) => `.${name}`)
  return andElsewhere(
    refused,
    parsingChanges(before, after).filter(({ path }) => !renamed.includes(path)),
  )
}

function questionFindings(old: CatalogCommand, now: CatalogCommand): Finding[] {
  const questionsOf = ({ asks, answers = {} }: CatalogCommand): Field[] => fieldsOf(asks, graphOf(answers))
  return fieldFindings(questionsOf(old), questionsOf(now), (question, match) => [
    ...(question.name === match.name ? [] : [breaks(`it is now asked as ${shown(match.name)}`)]),
    ...(asksForSecret(match) && !asksForSecret(question) ? [breaks('it is now secret, so MCP cannot ask it')] : []),
  ])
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

function commandFindings(before: Signature, after: Signature): Finding[] {
  const [old, now] = [before.command, after.command]
  if (isSame(old, now)) return []
  return [
    ...(old.public && !now.public ? [breaks('it is no longer public, so a caller needs credentials')] : []),
    ...(old.readOnly && !now.readOnly ? [breaks('it is no longer readOnly, so GET is refused')] : []),
    ...inNamed('argument', argumentFindings(before, after)),
    ...inNamed('question', questionFindings(old, now)),
    ...resultFindings(old, now),
    ...(old.errors ?? []).flatMap((error) => errorFindings(error, now.errors)),
  ]
}

const namesIn = ({ commands }: Catalog): string[] => commands.map(({ name }) => name)

/** One line for each change that would break a caller of `old`, or may. The lines are safe to print. */
export function diffCatalogs(old: Catalog, now: Catalog): string[] {
  const added = namesIn(now).filter((name) => !signatureIn(old, name))
  const [oldTools, newTools] = [toolsOf(namesIn(old)), toolsOf(namesIn(now))]
  function findingsFor(command: CatalogCommand): Finding[] {
    const [before, after] = [new Signature(command), signatureIn(now, command.name)]
    if (!after) return [breaks('the command is gone')]
    return [
      ...commandFindings(before, after),
      ...toolFindings(command.name, oldTools, newTools),
      ...shadowFindings(before, added),
    ]
  }
  const lines = old.commands.flatMap((command) =>
    findingsFor(command).map(
      ({ path, text, isCertain }) =>
        `${isCertain ? 'Break' : 'Possible break'} in ${JSON.stringify(command.name)}${path && `, ${path}`}: ${text}.`,
    ),
  )
  return [...new Set(lines)].map(printable)
}
