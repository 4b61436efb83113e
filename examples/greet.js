#!/usr/bin/env node
// A program of one command. Try: examples/greet.js Ada --times 2 --loud
import { arg, command, createRegistry } from 'cmdwire'
import { runCli } from 'cmdwire/cli'

const greet = command({
  name: 'greet',
  description: 'Greet someone',
  args: {
    name: arg.string({ description: 'Whom to greet', position: 0, example: 'Ada' }),
    language: arg.enum(['english', 'italian'], {
      description: 'In which language',
      default: 'english',
      env: 'GREET_IN',
    }),
    times: arg.integer({ description: 'How often', short: 't', default: 1, min: 1, max: 10 }),
    loud: arg.flag({ description: 'Use capitals', short: 'l' }),
  },
  run({ name, language, times, loud }) {
    const greeting = `${language === 'italian' ? 'Ciao' : 'Hello'}, ${name}! `.repeat(times).trim()
    return loud ? greeting.toUpperCase() : greeting
  },
})

await runCli(createRegistry({ name: 'greet', version: '1.0.0', commands: [greet] }), { defaultCommand: 'greet' })
