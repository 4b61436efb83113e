import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { scratch } from './processes.js'
import { eventually } from './raw.js'

/** The file that the fixture's "effect" command writes to, from any process. */
export function effectLog(t) {
  const file = join(scratch(t, { effects: '' }, { bare: true }), 'effects')
  const all = () =>
    readFileSync(file, 'utf8')
      .split('\n')
      .filter(Boolean)
      .map((line) => line.split(' '))
  const of = (line) => all().filter(([written]) => written === line)
  return {
    all,
    args: (line, ms) => ({ file, line, ms }),
    count: (line) => of(line).length,
    /** Resolves to the id of the process that wrote the line. */
    written: (line) => eventually(() => of(line).length > 0, `the effect "${line}"`).then(() => Number(of(line)[0][1])),
  }
}

export const keyed = (key) => ({ headers: { 'idempotency-key': key } })
