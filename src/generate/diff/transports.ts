// Changes that leave a call by JSON as it was, and break one that is made in a transport's own way.
import { fold, foldCommand } from '../../base/names.js'
import type { CatalogArgument } from '../../commands/definition/catalog.js'
import type { Parameter, Signature } from '../../commands/definition/signature.js'
import { keysOf, toolNames } from '../../commands/definition/tool-names.js'
import { breaks, changed, type Finding, mayBreak, shown, under } from './finding.js'

/** The command that each MCP tool name runs. */
export function toolsOf(commands: readonly string[]): Map<string, string> {
  return new Map(toolNames(commands).flatMap((names, index) => names.map((name) => [name, commands[index]!] as const)))
}

/** A tool's name is matched exactly, and depends on the names of the other commands. */
export function toolFindings(command: string, old: Map<string, string>, now: Map<string, string>): Finding[] {
  const isOwn = (name: string | undefined): boolean => name !== undefined && foldCommand(name) === foldCommand(command)
  const [lost] = [...old].find(([tool, name]) => name === command && !isOwn(now.get(tool))) ?? []
  if (lost === undefined) return []
  const [renamed] = [...now].find(([, name]) => isOwn(name)) ?? []
  const fate = now.has(lost) ? `now runs the command ${shown(now.get(lost))}` : `is now named ${shown(renamed)}`
  return [breaks(`its MCP tool ${shown(lost)} ${fate}`)]
}

/** A tool offers a name that hosts would refuse under another key, which depends on the names beside it. */
export function toolKeyCheck(
  old: readonly CatalogArgument[],
  now: readonly CatalogArgument[],
  find: (name: string) => CatalogArgument | undefined,
): (field: CatalogArgument, match: CatalogArgument) => Finding[] {
  const [before, after] = [keysOf(old), keysOf(now)]
  return (field, match) => {
    const key = before[old.indexOf(field)]!
    if ((now[after.indexOf(key)] ?? find(key)) === match) return []
    return [breaks(changed('its key in the MCP tool', key, after[now.indexOf(match)]))]
  }
}

const isOperand = ({ position, rest }: CatalogArgument): boolean => position !== undefined || rest === true

/** Where it stands among the operands of a command line, from 1. */
function operandNumber(parameter: Parameter, { parameters }: Signature): number | undefined {
  const place = ({ position }: Parameter): number => position ?? Number.MAX_SAFE_INTEGER
  const operands = parameters.filter(isOperand).sort((a, b) => place(a) - place(b))
  return operands.indexOf(parameter) + 1 || undefined
}

/** On a command line the longest name wins, so a new command can take what was an operand. */
export function shadowFindings({ command, parameters }: Signature, added: readonly string[]): Finding[] {
  if (!parameters.some(isOperand)) return []
  return added
    .filter((name) => foldCommand(name).startsWith(`${foldCommand(command.name)} `))
    .map((name) => mayBreak(`on a command line, the new command ${shown(name)} takes what was an operand`))
}

/** A schema's boolean is true where its option has no value. So beside operands, `1` or `0` after it is an operand. */
const mayStandAlone = ({ type, fromSchema }: Parameter): boolean => type === 'boolean' && fromSchema === true
const leavesDigits = (parameter: Parameter, { parameters }: Signature): boolean =>
  mayStandAlone(parameter) && parameters.some(isOperand)

function optionFindings(was: Parameter, is: Parameter, old: Signature, now: Signature): Finding[] {
  const [before, after] = [operandNumber(was, old), operandNumber(is, now)]
  const certain = [
    was.short !== undefined && was.short !== is.short && changed('the short name', was.short, is.short),
    before !== undefined && before !== after && changed('its place among the operands', before, after),
    was.rest && !is.rest && 'it no longer takes the remaining operands',
    mayStandAlone(was) && !mayStandAlone(is) && 'on a command line, its option now needs a value',
  ]
  const losesDigits = was.type === 'boolean' && leavesDigits(is, now) && !leavesDigits(was, old)
  return [
    ...certain.flatMap((text) => (text ? [breaks(text)] : [])),
    ...(losesDigits ? [mayBreak('on a command line, a 1 or 0 after its option is now an operand')] : []),
  ]
}

const withShort = ({ parameters }: Signature, letter: string): Parameter | undefined =>
  parameters.find(({ short }) => short === letter)

/** What callers could mean by a name that no argument had. An argument of that name comes before any of these. */
function otherMeaning(name: string, old: Signature): string | undefined {
  const word = fold(name)
  if (['help', 'version', 'json', ...(old.asks.length > 0 ? ['answer'] : [])].includes(word)) {
    return `--${word} on a command line`
  }
  if (word === 'progresstoken') return "JSON-RPC's progressToken"
  const negated = word.startsWith('no') ? old.find(word.slice(2)) : undefined
  if (negated && (negated.nullable || ['boolean', 'flag'].includes((negated.item ?? negated).type))) {
    return `--no-${negated.name} on a command line`
  }
  const letters = [...word.replace(/\d+$/, '')].map((it) => withShort(old, it) ?? withShort(old, it.toUpperCase()))
  const isBundle = letters.every((each, at) => each && (each.type === 'flag' || at === letters.length - 1))
  return word.length > 1 && letters.length > 0 && isBundle ? `the short options -${word} on a command line` : undefined
}

function newNameFindings(parameter: Parameter, old: Signature, now: Signature): Finding[] {
  const { name, aliases, short } = parameter
  const taken = [name, ...aliases].flatMap((each) => (old.find(each) ? [] : (otherMeaning(each, old) ?? [])))
  // A name of one letter can be written with one hyphen too.
  const rival = short === undefined || withShort(old, short) ? undefined : old.find(short)
  if (rival && now.find(rival.name) !== parameter) taken.push(`-${short} for ${shown(rival.name)} on a command line`)
  return taken.map((what) => mayBreak(`it now takes the place of ${what}`))
}

/** Tries the body beside a query that gives none of the other files, the required ones, and all of them. */
function rawBodyFindings(was: Parameter, is: Parameter, old: Signature, now: Signature): Finding[] {
  if (!was.file || !is.file) return []
  const others = old.files.filter((other) => other !== was)
  const isLost = [[], others.filter(({ mustBeSent }) => mustBeSent), others]
    .map((inQuery) => inQuery.map(({ name }) => name))
    .some((names) => old.forRawBody(names) === was && now.forRawBody(names) !== is)
  return isLost ? [breaks('a raw HTTP body no longer stands for it, since another argument takes a file too')] : []
}

/** Compares how a command line, JSON-RPC and a raw HTTP body give each argument. */
export function parameterFindings(old: Signature, now: Signature): Finding[] {
  // One argument that is taken out or put in moves all that follow, so only the first is named.
  const firstMoved = old.parameters.find(({ name }, at) => now.find(name) !== now.parameters[at] || !now.parameters[at])
  const kept = old.parameters.flatMap((was, at) => {
    const is = now.find(was.name)
    if (!is) return []
    const order = changed('its place', at + 1, now.parameters.indexOf(is) + 1)
    return under(`.${was.name}`, [
      ...optionFindings(was, is, old, now),
      ...(was === firstMoved ? [breaks(`${order} in the declared order, which JSON-RPC's lists follow`)] : []),
      ...rawBodyFindings(was, is, old, now),
    ])
  })
  return [...kept, ...now.parameters.flatMap((each) => under(`.${each.name}`, newNameFindings(each, old, now)))]
}
