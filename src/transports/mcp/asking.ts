import type { ElicitRequestFormParams } from '@modelcontextprotocol/server'
import { asksForSecret } from '../../arguments/marks.js'
import { Invalid } from '../../base/invalid.js'
import { quote, sentence } from '../../base/wording.js'
import type { Call } from '../../commands/call/call.js'
import { notAnswered } from '../../commands/call/questions.js'
import type { CatalogCommand } from '../../commands/definition/catalog.js'
import type { CommandOutput, Question } from '../../commands/outcome/envelope.js'
import { refusal } from '../../commands/outcome/output.js'
import { Form } from './form.js'

/** Shows a form, and gives the client's result. It resolves to undefined for none, at the latest when the call ends. */
export type Elicit = (params: ElicitRequestFormParams, question: Question) => Promise<unknown>

/** The result of a form whose client has gone. Its user may have been about to refuse the default. */
export const CLIENT_GONE = { action: 'gone' }

interface Asked {
  readonly command: CatalogCommand
  readonly revision: string
  readonly maxDepth: number
  /** Undefined where the client has no forms. */
  readonly elicit: Elicit | undefined
}

/** Puts a call's questions to the user of an MCP client. */
export class Asker {
  readonly #call: Call
  readonly #asked: Asked
  /** Why a question got no answer, by its number. */
  readonly #causes = new Map<number, string>()

  constructor(call: Call, asked: Asked) {
    this.#call = call
    this.#asked = asked
  }

  async ask(question: Question, message: unknown): Promise<unknown> {
    const { command, revision, maxDepth, elicit } = this.#asked
    const { name, number } = question
    const noAnswer = (cause: string): undefined => void this.#causes.set(number, cause)
    const declared = command.asks!.find((each) => each.name === name)
    // A gateway's catalog may be older than its worker.
    if (!declared) return noAnswer('The tool has changed. List the tools again.')
    if (asksForSecret(declared)) return noAnswer('Its answer is a secret, which MCP does not allow in a form.')
    const form = new Form(declared, command.answers!, revision)
    const { action, content } = Object(await elicit!(form.paramsFor(message), question))
    if (action === 'cancel') {
      return this.#call.stop(refusal('cancelled', `The user cancelled the call at the question ${quote(name)}.`))
    }
    if (action === 'decline' || action === CLIENT_GONE.action) {
      const why = Object.assign(refusal('unanswered', ''), { question: { ...question, message } })
      noAnswer(action === 'decline' ? 'The user declined it.' : 'The client gave no answer before it went away.')
      // Whoever declines "Delete them all?" does not mean yes.
      return action !== 'decline' || declared.default === true ? this.#call.stop(why) : undefined
    }
    if (action !== 'accept') return noAnswer('The client gave no answer, and it has no default.')
    const answer = form.answerIn(content, maxDepth)
    if (!(answer instanceof Invalid)) return answer === undefined ? noAnswer('The form was left empty.') : answer
    const text = `The answer to ${quote(name)}: ${sentence(answer.details[0]?.reason ?? 'it is not JSON')}`
    return this.#call.stop(refusal('invalid-arguments', text, [{ argument: name, problem: 'invalid', message: text }]))
  }

  /** Replaces the advice to answer ahead, which a tool's caller cannot follow, with what happened. */
  explain(envelope: CommandOutput): CommandOutput {
    const { reason, question } = envelope
    if (reason !== 'unanswered' || !question) return envelope
    const cause = this.#causes.get(question.number) ?? 'It has no default, and this client cannot be asked.'
    return { ...envelope, message: `${notAnswered(question)} ${cause}` }
  }
}
