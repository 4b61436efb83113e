import { type Pair, warmRates, withCallers } from '../support/caller.js'
import { whole } from '../support/figures.js'
import { printStanding, type Standing } from '../support/standing.js'

const UNITS = {
  calls: { unit: 'Calls a second', each: 1 },
  one: { unit: 'Calls a second', each: 1 },
  rows: { unit: 'Rows a second', each: 1 },
  bytes: { unit: 'MiB a second, each way', each: 8 },
}

/** Each product's own client against its own server. */
export const throughClients = (
  title: string,
  work: keyof typeof UNITS,
  pairs: readonly Pair[],
  rounds?: number,
): Promise<Standing> =>
  withCallers(pairs, async (callers) => {
    const { unit, each } = UNITS[work]
    const rates = await warmRates(callers, work, rounds)
    const outcomes = callers.map((caller, index) => ({
      name: caller.name,
      rate: rates[index]!,
      cells: [rates[index]! * each, ...caller.peaks()].map(whole),
    }))
    return printStanding(title, [unit, "Server's peak MiB", "Client's peak MiB"], outcomes)
  })
