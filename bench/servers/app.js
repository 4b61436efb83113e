// @ts-check
// cmdwire's side. BENCH_COMMANDS adds more commands like the first; BENCH_WORK changes how the work is done.
import { arg, command, createRegistry, settingRule } from 'cmdwire'
import { addUser, resultFor } from './work.js'

const { BENCH_COMMANDS = '1', BENCH_WORK } = process.env
const validator = BENCH_WORK === 'validator' ? { validator: (/** @type {number} */ age) => age !== 13 } : {}
const trim = settingRule({
  name: 'trim',
  for: 'string',
  ifPresent: (/** @type {string | undefined} */ text) => text?.trim(),
})

export const commands = Array.from({ length: Number(BENCH_COMMANDS) }, (_, index) =>
  command({
    name: index === 0 ? 'adduser' : `adduser${index}`,
    args: {
      name: arg.string(),
      age: arg.integer({ min: 0, max: 150, ...validator }),
      role: arg.enum(['member', 'admin']),
    },
    run: BENCH_WORK === 'sync' ? resultFor : addUser,
  }),
)

export default createRegistry({ name: 'bench', commands, rules: BENCH_WORK === 'rule' ? [trim] : [] })
