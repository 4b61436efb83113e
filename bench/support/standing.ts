import { printTable } from './figures.js'

/** One entrant's outcome. A name that starts with `cmdwire` is ours, one that starts with `floor` is the floor. */
export interface Outcome {
  readonly name: string
  /** More is faster. */
  readonly rate: number
  readonly cells: readonly string[]
}

/** An event's entrants as shares of its floor, cmdwire first. */
export interface Standing {
  readonly title: string
  readonly shares: readonly (readonly [name: string, share: number])[]
}

export const isOwn = (name: string): boolean => name.startsWith('cmdwire')
export const isFloor = (name: string): boolean => name.startsWith('floor')

const RATIOS = ['Share of the floor', 'Against the best peer']

function ratios({ shares }: Standing, share: number): string[] {
  const peers = shares.flatMap(([name, share]) => (isOwn(name) || isFloor(name) ? [] : share))
  return [share.toFixed(2), ...(peers.length > 0 ? [`${(share / Math.max(...peers)).toFixed(2)}×`] : [])]
}

/** Prints an event's table, with each entrant's ratios after its own cells. */
export function printStanding(title: string, head: readonly string[], outcomes: readonly Outcome[]): Standing {
  const floor = outcomes.find(({ name }) => isFloor(name))!.rate
  const standing: Standing = { title, shares: outcomes.map(({ name, rate }) => [name, rate / floor]) }
  printTable(
    title,
    ['Entrant', ...head, ...RATIOS.slice(0, ratios(standing, 1).length)],
    outcomes.map(({ name, rate, cells }) => [name, ...cells, ...ratios(standing, rate / floor)]),
  )
  return standing
}

export function printSummary(standings: readonly Standing[]): void {
  const rows = standings.map((standing) => {
    const [ofFloor = '', againstPeer = ''] = ratios(standing, standing.shares[0]![1])
    return [standing.title, ofFloor, againstPeer]
  })
  printTable('cmdwire in each event', ['Event', ...RATIOS], rows)
}
