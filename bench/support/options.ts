import { parseArgs } from 'node:util'

const { values, positionals } = parseArgs({ options: { quick: { type: 'boolean' } }, allowPositionals: true })

/** One short round, which shows that an event works and little else. */
export const QUICK = values.quick === true
export const NAMED_EVENTS = positionals
export const ROUNDS = 7
export const ROUND_MS = QUICK ? 300 : 500
