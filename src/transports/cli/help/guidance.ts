// All that a command line prints other than a call's answer. A call that succeeds never loads it.

import type { CommandOutput } from '../../../commands/outcome/envelope.js'
import { refusal } from '../../../commands/outcome/output.js'
import type { Printer } from '../output/printer.js'
import { commandWords, groupOf, type Invocation, mistypedName, PEER, type Program } from '../parsing/invocation.js'
import { completionScript } from './completion-scripts.js'
import { commandHelp, commandList, groupHelp, programHelp, versionLine } from './help.js'

export { complete } from './completion.js'
export { commandHelp }

function helpFor(program: Program, { plan, named, words }: Invocation, width: number): string | undefined {
  if (plan && named) {
    const below = groupOf(program, [plan.name])
    return commandHelp(program, plan, width) + (below.length > 0 ? `\n${groupHelp(program, below, width)}` : '')
  }
  const typed = commandWords(program, words)
  const group = typed.length > 0 ? groupOf(program, typed) : []
  if (group.length > 0) return groupHelp(program, group, width)
  return typed.length === 0 || plan ? programHelp(program, width) : undefined
}

/** Prints help, the version or a script, and returns nothing; or returns why the command line names no call. */
export function guide(program: Program, invocation: Invocation, printer: Printer): CommandOutput | undefined {
  const { service } = program
  const { builtIns, valued, words, mistake } = invocation
  const print = (text: string): undefined => void printer.out(text)
  if (mistake) return service.refuse(refusal('malformed-request', mistake), PEER)
  if (valued.completion !== undefined) {
    const executable = process.getBuiltinModule('node:path').basename(process.argv[1] ?? service.about.name)
    const script = completionScript(valued.completion, executable)
    return typeof script === 'string' ? print(script) : service.refuse(script, PEER)
  }
  if (builtIns.has('version') && !builtIns.has('help')) return print(`${versionLine(program)}\n`)
  const help =
    builtIns.has('help') || words.length === 0 ? helpFor(program, invocation, printer.widthOf('stdout')) : undefined
  if (help !== undefined) return print(help)
  return service.start({ command: mistypedName(program, words) }, PEER, () => {}).envelope
}

/** What to show after an unknown command: its group, or else all. */
export function alternatives(program: Program, { words }: Invocation, width: number): string {
  const group = groupOf(program, words.slice(0, 1))
  return commandList(program, group.length > 0 ? group : program.service.plans, width)
}
