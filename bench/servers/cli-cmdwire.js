// @ts-check
import { arg, command, createRegistry } from 'cmdwire'
import { runCli } from 'cmdwire/cli'

const addUser = command({
  name: 'adduser',
  args: { name: arg.string(), age: arg.integer({ min: 0, max: 150 }), role: arg.enum(['member', 'admin']) },
  run: ({ name, age, role }) => ({ name, age, role, active: true }),
})
await runCli(createRegistry({ commands: [addUser] }), { defaultCommand: 'adduser' })
