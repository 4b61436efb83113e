import { join } from 'node:path'
import { USERS } from '../servers/work.js'
import type { Driver } from './driver.js'
import { ROOT, start } from './processes.js'

/** Right answers a second over 64 connections. */
export async function wrkRate({ entrant, url, answers }: Driver, seconds: number): Promise<number> {
  const env = {
    BODIES: USERS.map((user) => JSON.stringify(entrant.request(0, user))).join('\n'),
    ANSWERS: answers.join('\n'),
  }
  const args = ['-t1', '-c64', `-d${seconds}s`, '-s', join(ROOT, 'bench/support/count.lua'), url + entrant.path]
  const child = start('wrk', args, env).on('error', () =>
    console.error('The HTTP event needs wrk: apt-get install wrk'),
  )
  const rate = Number(/^right (\S+)/m.exec(String(Buffer.concat(await child.stdout.toArray())))?.[1])
  if (!(rate > 0)) throw new Error(`${entrant.name} gave wrk no right answer`)
  return rate
}
