import { within } from '../../base/promises.js'

/** How long a stopped command gets for its `finally`, before its thread, its process or the app's state goes. */
export const CLEAN_UP_MS = 1000

const cleanUps = new Set<Promise<unknown>>()

/** Notes the work of a stopped command, until it has settled or had its time. */
export function noteCleanUp(work: Promise<unknown>): void {
  const timer = setTimeout(() => cleanUps.delete(work), CLEAN_UP_MS).unref()
  cleanUps.add(work)
  void work.finally(() => {
    clearTimeout(timer)
    cleanUps.delete(work)
  })
}

/** Returns a promise while commands are cleaning up. */
export const cleanedUp = (): Promise<unknown> | undefined =>
  cleanUps.size > 0 ? within(CLEAN_UP_MS, Promise.all(cleanUps)) : undefined
