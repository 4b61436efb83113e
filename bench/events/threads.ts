import { type Pair, warmRates, withCallers } from '../support/caller.js'
import { interleaved, whole } from '../support/figures.js'
import { QUICK } from '../support/options.js'
import { caller, node } from '../support/processes.js'
import { printStanding, type Standing } from '../support/standing.js'

const CALL_SECONDS = QUICK ? 0.3 : 1

const entrant = (name: string, kind: string): Pair => ({
  name,
  caller: () => node([caller('threads.js'), kind], {}, 'inherit'),
})

export const twoHeavyCalls = (): Promise<Standing> =>
  withCallers([entrant('cmdwire', 'threaded'), entrant('floor: no threads', 'unthreaded')], async (callers) => {
    for (const each of callers) await each.warmUp('two')
    const count = Math.ceil((await callers[1]!.rate('two')) * 2 * CALL_SECONDS)
    const times = await interleaved(callers, 5, (each) => each.time('two', count))
    const outcomes = callers.map((each, index) => ({
      name: each.name,
      rate: 1 / times[index]!,
      cells: [times[index]!, ...each.peaks()].map(whole),
    }))
    return printStanding('Two CPU-bound calls, on threads', ['ms for both', 'Peak MiB'], outcomes)
  })

export const emptyCalls = (): Promise<Standing> =>
  withCallers([entrant('cmdwire', 'threaded'), entrant('floor: piscina alone', 'piscina')], async (callers) => {
    const rates = await warmRates(callers, 'empty')
    const outcomes = callers.map((each, index) => ({
      name: each.name,
      rate: rates[index]!,
      cells: [rates[index]!, ...each.peaks()].map(whole),
    }))
    return printStanding('An empty call on a thread, one at a time', ['Calls a second', 'Peak MiB'], outcomes)
  })
