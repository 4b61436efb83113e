// Gives a call with items, bytes or questions what it needs from a registry in this process.

import { DEFAULT_LIMITS } from '../../../base/limits.js'
import { runSteps } from '../../../base/maybe-async.js'
import { Call } from '../../../commands/call/call.js'
import { readAnswer } from '../../../commands/call/questions.js'
import type { CallRequest } from '../../../commands/call/request.js'
import { catalogCommand } from '../../../commands/definition/catalog.js'
import type { Plan } from '../../../commands/definition/plan.js'
import { Signature } from '../../../commands/definition/signature.js'
import { isOutput } from '../../../commands/outcome/output.js'
import type { Outcome } from '../call.js'
import { PEER } from '../parsing/invocation.js'
import type { Parsed } from '../parsing/parser.js'
import { Files } from './files.js'
import { callWithFlow, type FlowSetting } from './flow.js'
import type { AnswerCheck } from './prompts.js'

const checkWith =
  (plan: Plan): AnswerCheck =>
  async (name, value) => {
    const question = plan.asks.find(({ descriptors }) => descriptors[0]!.name === name)!
    const answer = await runSteps(readAnswer(question, value, new Call({ command: plan.name }, PEER)))
    return isOutput(answer) ? String(answer.message) : undefined
  }

/** Puts the bytes of files in place of their paths, for a command line that is only parsed. */
export async function loadFiles(plan: Plan, { args, issues }: Parsed): Promise<void> {
  const files = new Files(DEFAULT_LIMITS)
  const loaded = await files.load(new Signature(catalogCommand(plan)).parameters, args, Object.keys(args))
  files.close()
  issues.push(...loaded.issues)
}

export const callLocally = (
  plan: Plan,
  request: CallRequest,
  rest: Omit<FlowSetting, 'command' | 'checkAnswer'>,
): Promise<Outcome> => callWithFlow({ ...rest, command: catalogCommand(plan), checkAnswer: checkWith(plan) }, request)
