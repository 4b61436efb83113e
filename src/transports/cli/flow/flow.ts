// A call with items, bytes or questions. Other calls never load this.

import { fromBase64 } from '../../../arguments/readers/bytes.js'
import { looksLikeFile } from '../../../arguments/readers/file.js'
import type { WireFile } from '../../../base/files.js'
import { asciiJson } from '../../../base/log.js'
import { printable } from '../../../base/printable.js'
import { reserveStdout } from '../../../base/process-streams.js'
import { jsonText } from '../../../base/wire-value.js'
import { CALLER_GONE, Call, type CallIo, type InterimSink } from '../../../commands/call/call.js'
import { notAnswered } from '../../../commands/call/questions.js'
import { type CallRequest, malformed } from '../../../commands/call/request.js'
import type { CatalogCommand } from '../../../commands/definition/catalog.js'
import { Signature } from '../../../commands/definition/signature.js'
import { type CommandOutput, seal } from '../../../commands/outcome/envelope.js'
import type { Output } from '../../../commands/outcome/output.js'
import { internalError } from '../../../commands/outcome/output.js'
import type { Service } from '../../../commands/services/service.js'
import type { Outcome } from '../call.js'
import type { Printer } from '../output/printer.js'
import { PEER } from '../parsing/invocation.js'
import { ANSWER, type OptionTable } from '../parsing/option-table.js'
import { shellWord } from '../shell.js'
import { answersAhead } from './answers.js'
import { Files } from './files.js'
import { type AnswerCheck, Prompts } from './prompts.js'

/** Text stays text, with its tabs, for the tools that cut lines into columns. */
const lineOf = (item: unknown): string =>
  typeof item === 'string' ? item.split('\t').map(printable).join('\t') : printable(jsonText(item))

/** An item a line. */
const asLines = (items: readonly unknown[], json: boolean): string =>
  items.map((item) => `${json ? asciiJson(jsonText(item)) : lineOf(item)}\n`).join('')

/** The bytes of the items, in either form, end to end; undefined where one of them is something else. */
function asBytes(items: readonly unknown[]): Uint8Array | undefined {
  const parts = items
    .filter((item) => item !== null)
    .map((item) => (typeof item === 'string' ? fromBase64(item) : item))
  if (!parts.every((part): part is Uint8Array => part instanceof Uint8Array)) return undefined
  return parts.length === 1 ? parts[0] : Buffer.concat(parts)
}

/** All that such a call needs from the program around it. */
export interface FlowSetting {
  readonly service: Service
  readonly command: CatalogCommand
  readonly printer: Printer
  readonly argsFile: string | undefined
  /** The values of `--answer`. */
  readonly answers: readonly string[]
  readonly options: OptionTable
  readonly checkAnswer: AnswerCheck
  /** Whether stray output may be turned away from stdout for good. */
  readonly ownsProcess: boolean
  /** Dispatches the call and waits for its end. */
  readonly run: (call: Call) => Promise<Outcome>
}

const NOT_TO_A_TERMINAL = malformed(
  'This command gives bytes, which a terminal cannot show. Send them to a file with "> FILE", or add --json for base64.',
)

const notBytes = ({ name }: CatalogCommand): Output =>
  internalError('The command declares bytes, and gave something else.', { command: name })

async function withFiles(setting: FlowSetting, signature: Signature, typed: CallRequest, files: Files) {
  const args = { ...typed.args }
  const { open, input, file, issues } = await files.load(signature.parameters, args, typed.textual ?? [])
  const ahead = await answersAhead(signature.asks, setting.answers, files)
  const request: CallRequest = {
    ...typed,
    args,
    open,
    file,
    stream: signature.yields,
    answers: ahead.answers,
    issues: [...(typed.issues ?? []), ...issues, ...ahead.issues],
  }
  return { request, input }
}

/** The refusal's own advice is for every transport at once. */
function withAdvice(envelope: CommandOutput, { options }: FlowSetting): CommandOutput {
  const { reason, question } = envelope
  if (reason !== 'unanswered' || !question) return envelope
  const place = options.takesAnswers ? '' : " before the command's name"
  const advice = `Answer it ahead with ${options.syntax.long}${ANSWER} ${shellWord(question.name)}=VALUE${place}.`
  return { ...envelope, message: `${notAnswered(question)} ${advice}` }
}

function withoutBytes(envelope: CommandOutput, { printer, command }: FlowSetting): CommandOutput {
  const { message } = envelope
  const bytes = asBytes([looksLikeFile(message) ? (message as WireFile).data : message])
  if (!bytes) return seal(notBytes(command))
  printer.stdout.send(bytes)
  return { ...envelope, message: null }
}

export async function callWithFlow(setting: FlowSetting, typed: CallRequest): Promise<Outcome> {
  const { service, command, printer } = setting
  const { stdout, json } = printer
  const signature = new Signature(command)
  const isRaw = (signature.givesBytes || signature.givesFile) && !json
  if (isRaw && stdout.terminal?.isTTY) return { envelope: service.refuse(NOT_TO_A_TERMINAL, PEER) }
  const givesData = isRaw || signature.yields
  if (givesData && setting.ownsProcess) reserveStdout()

  const files = new Files(service.limits, setting.argsFile)
  const { request, input } = await withFiles(setting, signature, typed, files)
  // A prompt on a redirected stderr would wait unseen.
  const canAsk = signature.asks.length > 0 && !files.takesStdin && process.stdin.isTTY && process.stderr.isTTY
  const prompts = new Prompts(printer, files, setting.checkAnswer)
  let isSubscription = false
  const print: InterimSink = (envelope) => {
    const { items, cursor } = envelope
    if (!items) return printer.interim(envelope)
    isSubscription ||= cursor !== undefined
    const data = isRaw ? asBytes(items) : asLines(items, json)
    return data === undefined ? void call.stop(notBytes(command)) : printer.data(data)
  }
  const ask: CallIo['ask'] = ({ name }, message) =>
    prompts.ask(signature.asks.find((each) => each.name === name)!, message)
  const send: InterimSink = (envelope) => prompts.between(() => print(envelope))
  const call = new Call(request, PEER, { send, input, ask: canAsk ? ask : undefined })
  stdout.onLost = () => call.stop(CALLER_GONE)

  const { envelope, interrupted } = await setting.run(call).finally(async () => {
    await prompts.close()
    files.close()
  })
  if (!envelope || call.stoppedBy === CALLER_GONE || (interrupted && isSubscription)) return { interrupted }
  const isBytesResult = isRaw && !signature.yields && envelope.status !== 'error'
  const final = isBytesResult ? withoutBytes(envelope, setting) : withAdvice(envelope, setting)
  return { envelope: final, interrupted, besideData: givesData }
}
