// @ts-check
import { rows } from './work.js'

/**
 * The rows as JSON arrays of 1,000. A shorter one, perhaps empty, is the last.
 * @type {(count: number) => AsyncGenerator<string>}
 */
export async function* rowsInThousands(count) {
  let group = []
  for await (const row of rows(count)) {
    if (group.push(row) < 1000) continue
    yield JSON.stringify(group)
    group = []
  }
  yield JSON.stringify(group)
}
