import { isThenable, runSteps, type Steps } from '../../base/maybe-async.js'
import { advise, quote, shorten } from '../../base/wording.js'
import type { Plan } from '../definition/plan.js'
import type { Question } from '../outcome/envelope.js'
import { isOutput, type Output, refusal } from '../outcome/output.js'
import { CANCELLED, type Call } from './call.js'
import { type ArgumentList, passesChecks, refusalFor } from './checks.js'
import type { CallContext } from './context.js'
import { abortReason } from './stopping.js'

/** Answers by the key of their question. */
export type Answers = Map<string, unknown>

/** An answer is read exactly as an argument is. */
export function* readAnswer(question: Plan, raw: unknown, call: Call): Steps<{ value: unknown } | Output | undefined> {
  const { name, key, required } = question.descriptors[0]!
  const reading = question.compiled.fields.read({ [name]: raw }, undefined, undefined)
  if (required && !reading.refused && reading.values[key] === undefined) return undefined
  const { hideSecrets } = call
  if (reading.secrets) call.hideSecrets = (text) => reading.secrets!.withoutAny(hideSecrets?.(text) ?? text)
  const passes = yield* passesChecks(question, reading, false, call)
  return passes ? { value: reading.values[key] } : refusalFor(question, reading, undefined)
}

export function unknownQuestion(given: string, asks: readonly ArgumentList[]): Output {
  const names = asks.map(({ descriptors }) => descriptors[0]!.name)
  const message = `Unknown question ${quote(given)}. ${advise(given, names, 'questions')}`
  return refusal('invalid-arguments', message, [{ argument: shorten(given), problem: 'unknown', message }])
}

/** Reads the answers that came with the request. A bad one refuses the call before it has had any effect. */
export function* readAnswersAhead({ asks }: Plan, call: Call, ignored: string[] | undefined): Steps<Answers | Output> {
  const answers: Answers = new Map()
  for (const [given, raw] of Object.entries(call.request.answers ?? {})) {
    const question = asks.find(({ compiled }) => compiled.fields.indexOf(given) !== undefined)
    if (!question && ignored) ignored.push(`.${shorten(given)}`)
    else if (!question) return unknownQuestion(given, asks)
    else if (raw === null ? question.descriptors[0]!.nullable : raw !== undefined) {
      const answer = yield* readAnswer(question, raw, call)
      if (isOutput(answer)) return answer
      if (answer) answers.set(question.descriptors[0]!.key, answer.value)
    }
  }
  return answers
}

/** The first sentence of `unanswered`, for a transport that has advice of its own. */
export function notAnswered({ name, message }: Pick<Question, 'name' | 'message'>): string {
  const about = typeof message === 'string' && message !== '' ? ` (${shorten(message, 200)})` : ''
  return `The question ${quote(name)}${about} was not answered.`
}

function unanswered(name: string, message: unknown, number: number): Output {
  const advice = 'Answer it ahead with "answers", the header Cmdwire-Answers or --answer, or call interactively.'
  const why = refusal('unanswered', `${notAnswered({ name, message })} ${advice}`)
  return Object.assign(why, { question: { number, name, message } })
}

/** The answer that was given ahead, else the caller's, else the default. With none of them the call ends. */
export async function ask(
  call: Call,
  plan: Plan,
  context: CallContext,
  key: string,
  message: unknown,
): Promise<unknown> {
  const question = plan.asks.find(({ descriptors }) => descriptors[0]!.key === key)
  if (!question) throw new TypeError(`The command ${quote(plan.name)} has no question ${quote(key)} in its "asks".`)
  if (context.answers?.has(key)) return context.answers.get(key)
  const { name } = question.descriptors[0]!
  const type = question.compiled.result
  const checked = type ? type.checked(message ?? null) : message
  const sent = call.forCaller((type && isThenable(checked) ? await checked : checked) ?? null, type)
  const number = ++context.questionsAsked
  context.items?.flush()
  const raw = call.ended ? undefined : await call.io.ask?.({ number, name }, sent)
  const answer = await runSteps(readAnswer(question, raw, call))
  if (call.ended) throw abortReason(call.stoppedBy ?? CANCELLED)
  return answer && !isOutput(answer) ? answer.value : context.fail(answer ?? unanswered(name, sent, number))
}
