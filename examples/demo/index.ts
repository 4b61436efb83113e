import { arg, command, createRegistry, output } from 'cmdwire'
import { bytesCommands } from './bytes.js'
import { chat, chatCommands } from './chat.js'
import { fileCommands } from './files.js'
import { longJob } from './long-job.js'
import { rowCommands } from './rows.js'

const getScore = command({
  name: 'getscore',
  description: 'Get the score',
  args: {
    score: arg.integer({
      description: 'A score from 0 to 100',
      short: 's',
      validator: { sample: 52, validate: (score) => (score >= 0 && score <= 100) || `${score} is not from 0 to 100` },
    }),
  },
  result: arg.integer({ min: 0, max: 100 }),
  run: ({ score }) => output.ok(score),
})

const addUser = command({
  name: 'adduser',
  description: 'Check a new user and return the record',
  args: {
    name: arg.string({ description: 'The full name', example: 'John', minLength: 1 }),
    age: arg.integer({ description: 'The age in years', example: 50, min: 0, max: 150 }),
    role: arg.enum(
      { member: { description: 'Can read' }, admin: { description: 'Can read and write', aliases: ['root'] } },
      { description: 'What the user may do', default: 'member' },
    ),
    born: arg.date({ description: 'The date of birth', optional: true }),
    tags: arg.list(arg.string(), { description: 'Labels for the user', default: [], aliases: ['tag'] }),
    newsletter: arg.flag({ description: 'Subscribe the user' }),
  },
  run: (user) => user,
})

export default createRegistry({
  name: 'cmdwire-demo',
  version: '1.0.0',
  description: 'A few commands to try cmdwire with',
  commands: [getScore, addUser, ...fileCommands, longJob, ...rowCommands, ...bytesCommands, ...chatCommands],
  topics: [chat],
  checkResults: true,
})
