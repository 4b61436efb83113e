import { chmodSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import t from 'tap'
import { startServer } from '../support/peers.js'
import { LAUNCHER, needs, outcome, ROOT, scratch, start } from '../support/processes.js'
import { validEnvelope } from '../support/schemas.js'

const AWKWARD = '-n @a "b", "status":"error" \\u0041 \\ \'c\' $(d) `e` %s &f=+\t\r\n\u0001 é€😀\u2028\n'

const recipe = (name) => join(ROOT, 'examples/recipes', name)
const { url } = await startServer(t, { app: 'demo' })

// This `cmdwire` first writes more to stderr than a pipe holds, which would stop a recipe that left one unread.
const bin = scratch(t, {
  cmdwire: `#!/bin/sh\nprintf '%200000s' '' >&2\nexec "${process.execPath}" "${LAUNCHER}" "$@"\n`,
})
chmodSync(join(bin, 'cmdwire'), 0o755)
const env = { PATH: `${bin}${delimiter}${process.env.PATH}`, LC_ALL: 'C.UTF-8', no_proxy: '127.0.0.1' }

async function checkRecipe(t, program, ...words) {
  const run = async (name) => {
    const { status, stdout, stderr } = await outcome(start(program, [...words, name], { env }))
    if (!stdout) throw new Error(`${program} printed nothing: ${stderr.trim()}`)
    return { status, envelope: validEnvelope(JSON.parse(stdout)) }
  }
  const [accepted, refused] = await Promise.all([run(AWKWARD), run('')])
  t.strictSame([accepted.status, accepted.envelope.message.name], [0, AWKWARD], 'awkward text stays text')
  t.strictSame([refused.status, refused.envelope.reason], [1, 'invalid-arguments'], 'a refusal is shown, and fails')
}

t.test('a shell calls with curl and jq', needs('curl', 'jq'), (t) => checkRecipe(t, 'sh', recipe('call.sh'), url))

t.test('Python calls with subprocess', needs('python3'), (t) => checkRecipe(t, 'python3', recipe('call.py')))

t.test('Java calls with HttpClient as it comes', needs('java', 'javac'), (t) =>
  checkRecipe(t, 'java', recipe('Call.java'), url),
)

t.test('C# calls with Process', needs('mcs', 'mono'), async (t) => {
  const program = join(scratch(t), 'Call.exe')
  const compiled = await outcome(start('mcs', ['-warnaserror', `-out:${program}`, recipe('Call.cs')]))
  t.equal(compiled.status, 0, 'it compiles', compiled)
  await checkRecipe(t, 'mono', program)
})
