// @ts-check
// Parse, check, call, stringify, and one write a chunk.
import { addUser, isValid } from './work.js'

let rest = ''
process.stdin.setEncoding('utf8').on('data', async (chunk) => {
  const lines = (rest + chunk).split('\n')
  rest = lines.pop() ?? ''
  let replies = ''
  for (const line of lines) {
    const { id, args } = JSON.parse(line)
    replies += `${JSON.stringify(isValid(args) ? { id, result: await addUser(args) } : { id, error: 'invalid' })}\n`
  }
  if (replies) process.stdout.write(replies)
})
