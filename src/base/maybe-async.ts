/** A value now, or a promise of it. The pipeline makes a promise only where user code returned one. */
export type MaybeAsync<Value> = Value | Promise<Value>

export const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof value === 'object' && value !== null && typeof (value as { then?: unknown }).then === 'function'

/** Runs user code and hands its result or its error on: at once, unless it returned a promise. */
export function attempt<Result>(
  action: () => unknown,
  onResult: (result: unknown) => Result,
  onError: (error: unknown) => Result,
): MaybeAsync<Result> {
  let result: unknown
  try {
    result = action()
  } catch (error) {
    return onError(error)
  }
  return isThenable(result) ? Promise.resolve(result).then(onResult, onError) : onResult(result)
}

/** Takes the steps one after another, waiting only for those that return a promise. */
export function inTurn<Step>(steps: readonly Step[], take: (step: Step) => unknown, from = 0): MaybeAsync<undefined> {
  for (let index = from; index < steps.length; index++) {
    const waiting = take(steps[index]!)
    if (waiting instanceof Promise) return waiting.then(() => inTurn(steps, take, index + 1))
  }
  return undefined
}
