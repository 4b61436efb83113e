import t from 'tap'
import { cmdwire, LAUNCHER, needs, outcome, scratch, start } from '../support/processes.js'

const cwd = scratch(t, {
  'app.mjs': `import { command, createRegistry } from 'cmdwire'
    const run = () => { throw new Error('a\\x1b[2Jb\\x9b\\rc\\nERROR forged') }
    export default createRegistry({ commands: [command({ name: 'go wrong', run })] })`,
})

async function screenWith(env) {
  const line = 'exec "$NODE" "$LAUNCHER" run app.mjs go wrong'
  const all = { NODE: process.execPath, LAUNCHER, TERM: 'xterm', ...env }
  return (await outcome(start('script', ['-qec', line, '/dev/null'], { cwd, env: all }))).stdout.replaceAll(
    '\r\n',
    '\n',
  )
}

t.test('on a terminal a log entry is text, which cannot drive the terminal', needs('script'), async (t) => {
  const screen = await screenWith({ NO_COLOR: '1' })
  t.match(screen, /^\d\d:\d\d:\d\d ERROR internal error {2}reference=\w+ {2}command="go wrong"/m)
  t.match(screen, '\n    Error: a\\u001b[2Jb\\u009b\\rc\n    ERROR forged\n        at ')
  t.notOk(['\x1b', '\x9b', '\r'].some((char) => screen.includes(char)))
  t.match(await screenWith({}), '\x1b[31mERROR\x1b[0m internal error')
})

t.test('elsewhere it is a JSON line', async (t) => {
  const { stderr } = await cmdwire(['run', 'app.mjs', 'go', 'wrong'], { cwd })
  t.match(JSON.parse(stderr.split('\n')[0]), { level: 'error', msg: 'internal error', command: 'go wrong' })
})
