import { reasonOf } from '../../../src/base/wording.js'
import cases from '../client-cases.json'
import { Report } from '../runner/report.js'
import { Adapter } from './adapter.js'
import { type ClientCase, Play } from './play.js'
import type { Transport } from './server.js'

export { TRANSPORTS } from './server.js'

/** Which cases to run, and for how long. */
export interface Selection {
  readonly transports: readonly Transport[]
  /** What a title must hold. */
  readonly match: string
  /** What "TRANSPORT: TITLE" must not hold. */
  readonly except: readonly string[]
  readonly timeoutMs: number
}

/** Runs the client cases against an adapter, reports as TAP, and tells whether there were any and all passed. */
export async function conformClient(
  commandLine: readonly string[],
  { transports, match, except, timeoutMs }: Selection,
  write: (text: string) => void,
): Promise<boolean> {
  const runs = transports.flatMap((transport) =>
    (cases as readonly ClientCase[])
      .filter(({ title, on }) => title.includes(match) && (on?.includes(transport) ?? true))
      .filter(({ title }) => !except.some((text) => `${transport}: ${title}`.includes(text)))
      .map((each) => ({ each, transport })),
  )
  const report = new Report(runs.length, write)
  let adapter: Adapter | undefined
  for (const { each, transport } of runs) {
    adapter ??= new Adapter(commandLine)
    const failure = await Play.run(adapter, each, transport, timeoutMs).catch(reasonOf)
    report.add(`${transport}: ${each.title}`, failure ?? undefined)
    if (failure === undefined) continue
    // What a failed case has left running must not fail the next.
    adapter.end()
    adapter = undefined
  }
  adapter?.end()
  return report.end() && runs.length > 0
}
