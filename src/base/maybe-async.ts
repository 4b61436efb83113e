/** A value now, or a promise of it. */
export type MaybeAsync<Value> = Value | Promise<Value>

/** Work that is written like an async function, with `yield` in place of `await`. `runSteps` runs it. */
export type Steps<Result> = Generator<unknown, Result, unknown>

export const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof value === 'object' && value !== null && typeof (value as { then?: unknown }).then === 'function'

/**
 * Runs the steps, and waits only where one yields a promise. This is the one place that tells synchronous user code
 * from asynchronous: both take the same steps, and the first has ended when this returns.
 */
export function runSteps<Result>(steps: Steps<Result>, step = steps.next()): MaybeAsync<Result> {
  while (!step.done) {
    const { value } = step
    try {
      if (isThenable(value)) {
        return Promise.resolve(value).then(
          (result) => runSteps(steps, steps.next(result)),
          (error) => runSteps(steps, steps.throw(error)),
        )
      }
    } catch (error) {
      // Even looking for `then` can throw, as a revoked proxy does.
      step = steps.throw(error)
      continue
    }
    step = steps.next(value)
  }
  return step.value
}

function* attemptSteps<Result>(
  action: () => unknown,
  onResult: (result: unknown) => Result,
  onError: (error: unknown) => Result,
): Steps<Result> {
  let result: unknown
  try {
    result = yield action()
  } catch (error) {
    return onError(error)
  }
  return onResult(result)
}

/** Runs user code, and hands on its result or its error. */
export const attempt = <Result>(
  action: () => unknown,
  onResult: (result: unknown) => Result,
  onError: (error: unknown) => Result,
): MaybeAsync<Result> => runSteps(attemptSteps(action, onResult, onError))
