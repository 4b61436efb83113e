// @ts-check
// Parse, check, call, stringify, and one write a chunk. It imports nothing.
let rest = ''
process.stdin.setEncoding('utf8').on('data', (chunk) => {
  const lines = (rest + chunk).split('\n')
  rest = lines.pop() ?? ''
  let replies = ''
  for (const line of lines) {
    const { id, args } = JSON.parse(line)
    const { name, age, role } = args
    const valid =
      typeof name === 'string' &&
      Number.isInteger(age) &&
      age >= 0 &&
      age <= 150 &&
      (role === 'member' || role === 'admin')
    replies += `${JSON.stringify(valid ? { id, result: { name, age, role, active: true } } : { id, error: 'invalid' })}\n`
  }
  if (replies) process.stdout.write(replies)
})
