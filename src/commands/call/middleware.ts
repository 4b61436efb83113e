import { type MaybeAsync, runSteps, type Steps } from '../../base/maybe-async.js'
import type { Middleware, MiddlewareCall } from '../definition/command.js'
import { asOutput, type Output, outputOfThrown } from '../outcome/output.js'

export const isMiddlewareList = (list: unknown): boolean =>
  Array.isArray(list) && list.every((each) => typeof each === 'function')

/** A command's own error comes out of `next()` as an output. Any other exception passes through. */
function* withErrorsAsOutput(steps: Steps<Output>): Steps<Output> {
  try {
    return yield* steps
  } catch (error) {
    const output = outputOfThrown(error)
    if (output) return output
    throw error
  }
}

/** Runs `run` inside the middleware, the first being outermost. Each `next()` runs all that lies further in anew. */
export function* throughMiddleware(
  chain: readonly Middleware[],
  call: MiddlewareCall,
  run: () => unknown,
  depth = 0,
): Steps<Output> {
  const middleware = chain[depth]
  if (!middleware) return asOutput(yield run())
  /** Gives again what the latest `next()` gave, or throws what it threw. */
  let replay: (() => MaybeAsync<Output>) | undefined
  const next = (): MaybeAsync<Output> => {
    try {
      const inner = runSteps(withErrorsAsOutput(throughMiddleware(chain, call, run, depth + 1)))
      replay = () => inner
      return inner
    } catch (error) {
      replay = () => {
        throw error
      }
      throw error
    }
  }
  const returned = yield middleware(call, next)
  // Middleware that only watches, and returns nothing, leaves the outcome as it is. That goes for a failure too.
  return asOutput(returned === undefined && replay ? yield replay() : returned)
}
