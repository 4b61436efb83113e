import { QUICK } from './options.js'

export function quantile(values: readonly number[], share: number): number {
  const sorted = [...values].sort((a, b) => a - b)
  return sorted[Math.min(sorted.length - 1, Math.floor(sorted.length * share))]!
}

export const median = (values: readonly number[]): number => quantile(values, 0.5)

/** Measures each entrant in turn, round after round, so that a slow moment of the machine falls on all alike. */
export async function interleaved<Entrant>(
  entrants: readonly Entrant[],
  rounds: number,
  measure: (entrant: Entrant) => Promise<number>,
): Promise<number[]> {
  const samples = entrants.map((): number[] => [])
  for (let round = 0; round < (QUICK ? 1 : rounds); round++) {
    for (let turn = 0; turn < entrants.length; turn++) {
      const index = (round + turn) % entrants.length
      samples[index]!.push(await measure(entrants[index]!))
    }
  }
  return samples.map(median)
}

export const whole = (value: number): string => Math.round(value).toLocaleString('en')

export function printTable(title: string, head: readonly string[], rows: readonly (readonly string[])[]): void {
  const line = (cells: readonly string[]): string => `| ${cells.join(' | ')} |`
  console.log([`\n## ${title}\n`, line(head), `|${'---|'.repeat(head.length)}`, ...rows.map(line)].join('\n'))
}
