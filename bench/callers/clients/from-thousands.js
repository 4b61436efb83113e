// @ts-check

/**
 * The rows in a floor's JSON arrays, of which one with under 1,000 is the last.
 * @type {(groups: AsyncIterable<unknown[]>) => AsyncGenerator<unknown>}
 */
export async function* fromThousands(groups) {
  for await (const [text] of groups) {
    const rows = JSON.parse(String(text))
    for (const row of rows) yield row
    if (rows.length < 1000) return
  }
}
