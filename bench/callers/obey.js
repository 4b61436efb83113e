// @ts-check
import { createInterface } from 'node:readline'

/**
 * Does the work that each line of stdin names, and answers with the ms that it took.
 * @type {(works: Record<string, (count: number) => Promise<void>>) => Promise<never>}
 */
export async function obey(works) {
  for await (const line of createInterface({ input: process.stdin })) {
    const { work, count } = JSON.parse(line)
    const startedAt = performance.now()
    await works[work](count)
    console.log(performance.now() - startedAt)
  }
  process.exit()
}
