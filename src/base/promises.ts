/** Whether the promise settled in time. */
export function within(ms: number, promise: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, ms, false)
    promise.then(() => resolve(true), reject).finally(() => clearTimeout(timer))
  })
}

/** A function that acts on its first call, and gives the same promise to each later one. */
export function onlyOnce(action: () => Promise<void>): () => Promise<void> {
  let acting: Promise<void> | undefined
  return () => {
    acting ??= action()
    return acting
  }
}
