import { attempt, type MaybeAsync } from '../base/maybe-async.js'
import type { Call, Middleware } from './command.js'
import { isOutput, type Output, output, outputOfThrown } from './output.js'

const toOutput = (value: unknown): Output => (isOutput(value) ? value : output.ok(value))

function declined(error: unknown): Output {
  const said = outputOfThrown(error)
  if (said) return said
  throw error
}

/** Runs `run` inside the middleware, the first being outermost. An unexpected exception passes through each. */
export function throughMiddleware(chain: readonly Middleware[], call: Call, run: () => unknown): MaybeAsync<Output> {
  const enter = (depth: number): MaybeAsync<Output> => {
    const middleware = chain[depth]
    if (!middleware) return attempt(run, toOutput, declined)
    let inner: MaybeAsync<Output> | undefined
    const next = (): MaybeAsync<Output> => {
      inner = enter(depth + 1)
      return inner
    }
    // Middleware that only watches, and returns nothing, leaves the output as it is.
    const settle = (value: unknown): MaybeAsync<Output> => (value === undefined && inner ? inner : toOutput(value))
    return attempt(() => middleware(call, next), settle, declined) as MaybeAsync<Output>
  }
  return enter(0)
}
