import type { InputRequests, InputRequiredResult, ServerContext } from '@modelcontextprotocol/server'
import { Invalid } from '../../base/invalid.js'
import { isRecord, parseJson } from '../../base/json-text.js'
import { jsonText } from '../../base/wire-value.js'
import type { Call } from '../../commands/call/call.js'
import { digest } from '../../commands/definition/tool-names.js'
import { refusal } from '../../commands/outcome/output.js'
import type { Elicit } from './asking.js'

const TO_BE_REPEATED = refusal('unanswered', 'The call stopped at a question, and runs again with the answer.')

/**
 * The results of all forms so far, by key; undefined where the state is not one of ours. It needs no signature,
 * since it holds only the caller's own answers, and each is checked whenever it is used.
 */
export function resultsSoFar({ mcpReq }: ServerContext, maxDepth: number): Map<string, unknown> | undefined {
  const earlier = parseJson(mcpReq.requestState<string>() ?? '{}', maxDepth)
  if (earlier instanceof Invalid || !isRecord(earlier)) return undefined
  return new Map(Object.entries({ ...earlier, ...mcpReq.inputResponses }))
}

/** One run of a tool on a revision where the server sends no requests: it ends at a question, and is called again. */
export class Round {
  readonly #call: Call
  readonly #results: ReadonlyMap<string, unknown>
  readonly #timesAsked = new Map<string, number>()
  readonly #inputRequests: InputRequests = {}
  readonly #ended: Promise<unknown>
  #stopping: NodeJS.Immediate | undefined

  constructor(call: Call, results: ReadonlyMap<string, unknown>) {
    this.#call = call
    this.#results = results
    this.#ended = new Promise((resolve) => call.onEnd(() => resolve(undefined)))
  }

  readonly elicit: Elicit = async (params, { name }) => {
    // An answer is for the words that the user saw. A yes to "Delete 3 files?" is none to "Delete 300 files?".
    const words = digest(jsonText([name, params.message])).slice(0, 16)
    const times = (this.#timesAsked.get(words) ?? 0) + 1
    this.#timesAsked.set(words, times)
    const key = `${words}-${times}`
    if (this.#results.has(key)) return this.#results.get(key)
    this.#inputRequests[key] = { method: 'elicitation/create', params: { mode: 'form', ...params } }
    // Questions that are asked together go in one round.
    this.#stopping ??= setImmediate(() => this.#call.stop(TO_BE_REPEATED))
    return this.#ended
  }

  /** What to answer with, where the call has stopped at a question. */
  get inputRequired(): InputRequiredResult | undefined {
    if (this.#call.stoppedBy !== TO_BE_REPEATED) return undefined
    const state = this.#results.size > 0 && { requestState: jsonText(Object.fromEntries(this.#results)) }
    return { resultType: 'input_required', inputRequests: this.#inputRequests, ...state }
  }
}
