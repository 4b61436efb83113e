import t from 'tap'
import { envelopesIn } from '../support/peers.js'
import { cmdwire, exited, fixture } from '../support/processes.js'
import { checkSignal, FAILED, slowly } from './setup-support.js'

const APP = fixture('set-up.js')
const input = '{"command":"state"}\n'
const ONCE = 'setting up\nclosed the state\n'

t.jobs = 2

t.test('setup runs once before the first call, and prints nothing into replies', async (t) => {
  const served = await cmdwire(['stdio', APP], { input: input + input })
  t.match(envelopesIn(served.stdout), [{ message: 'the state' }, { message: 'the state' }])
  t.equal(served.stderr, ONCE)
  t.strictSame(await cmdwire(['run', APP, 'rows']), { status: 0, stdout: 'the state\n', stderr: ONCE })
})

t.test('a setup that fails gets one line and the status 70', async (t) => {
  const env = { SETUP: 'throws' }
  t.strictSame(await cmdwire(['stdio', APP], { env, input }), FAILED)
  t.strictSame(await cmdwire(['mcp', APP], { env }), FAILED)
  t.strictSame(await cmdwire(['run', APP, '--json', 'state'], { env }), FAILED)
  t.match(await cmdwire(['run', APP, 'state'], { env: { SETUP: 'stuck' } }), { status: 70, stderr: /never settle/ })
})

t.test('setup does not run for help, completion or a wrong command line', async (t) => {
  const lines = { '--help': 0, '--version': 0, '--complete-words st': 0, nope: 3, 'state --n x': 3, 'edit --di 1': 3 }
  for (const [line, expected] of Object.entries(lines)) {
    const { status, stdout, stderr } = await cmdwire(['run', APP, ...line.split(' ')])
    t.strictSame([status, /setting up|closed/.test(stdout + stderr)], [expected, false], line)
  }
})

t.test('input that ends during a slow setup is still answered', async (t) => {
  const { child, stdout, stderr } = await slowly(['stdio', APP])
  await new Promise((resolve) => child.stdin.end(input, resolve))
  child.kill('SIGUSR2')
  await Promise.all([stdout.until(/the state/), stderr.until(/closed the state/)])
  t.equal(await exited(child), 0)
})

t.test('a signal during a slow setup still leads to onClose', (t) => checkSignal(t, ['stdio', APP]))
