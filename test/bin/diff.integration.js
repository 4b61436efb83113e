import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { cmdwire, launch, node, outcome, scratch, watch } from '../support/processes.js'
import { needsRelease, released, releasedScratch } from '../support/released.js'

const app = (max, more = '') => `import { arg, command, createRegistry } from 'cmdwire'
console.log('loading')
const args = { size: arg.integer({ max: ${max} }), far: arg.number({ max: 2 ** 63 }) }
export default createRegistry({ commands: [command({ name: 'größe', args, run() {} })], ${more} })`

const FINE = { status: 0, stdout: 'Nothing would break a caller.\n' }
const BROKEN = { status: 1, stdout: 'Break in "größe", argument size: the maximum was 9 and is now 5.\n' }

async function diff(cwd, ...sides) {
  const { status, stdout } = await cmdwire(['diff', ...sides], { cwd })
  return { status, stdout }
}

t.test('two apps are compared without their setup, and what they print stays off stdout', async (t) => {
  const cwd = scratch(t, { 'old.mjs': app(9, 'setup() { process.exit(3) }'), 'new.mjs': app(5) })
  const both = [diff(cwd, 'old.mjs', 'new.mjs'), diff(cwd, 'new.mjs', 'old.mjs')]
  t.strictSame(await Promise.all(both), [BROKEN, FINE])
})

t.test('a catalog is read as people save it, and equals its server', async (t) => {
  const cwd = scratch(t, { 'app.mjs': app(9) })
  await cmdwire(['generate', 'app.mjs', '--to', 'catalog', '--out', 'plain.json'], { cwd })
  const text = readFileSync(join(cwd, 'plain.json'), 'utf8')
  t.match(text, /^[\n -~]+$/)
  const { stdout: envelope } = await cmdwire(['stdio', 'app.mjs'], { cwd, input: '{"command":"$describe"}\n' })
  writeFileSync(join(cwd, 'envelope.txt'), `\ufeff${envelope}\r\n`, 'utf16le')
  writeFileSync(join(cwd, 'less.json'), `\ufeff${text.replace('"maximum": 9\n', '"maximum": 5\n')}`)
  t.strictSame(await diff(cwd, 'envelope.txt', 'less.json'), BROKEN)
  const server = launch(['serve', 'app.mjs', '--port', '0'], { cwd })
  t.teardown(() => server.kill())
  const printed = watch(server.stdout)
  await printed.until(/\n/)
  t.strictSame(await diff(cwd, 'plain.json', JSON.parse(printed.text).url), FINE)
})

t.test('an app or a catalog of the release is compared with one of today', needsRelease(), async (t) => {
  const old = join(await releasedScratch(t, { 'app.mjs': app(9) }), 'app.mjs')
  const cwd = scratch(t, { 'app.mjs': app(5) })
  t.strictSame(await diff(cwd, old, 'app.mjs'), BROKEN)
  const { launcher } = await released()
  const { stdout } = await outcome(node([launcher, 'stdio']), '{"command":"$describe"}\n')
  writeFileSync(join(cwd, 'demo.json'), stdout)
  t.strictSame(await diff(cwd, 'demo.json', 'demo'), FINE)
})

t.test('a side that cannot be read is neither a pass nor a break', async (t) => {
  const cwd = scratch(t, {
    'quits.mjs': 'process.exit(0)',
    'throws.mjs': 'throw new Error("no database")',
    'cut.json': '{"protocol":1,',
    'refused.json': '{"status":"error","message":"A token is needed."}',
  })
  const cases = [
    [['demo'], 64, /Name OLD and NEW/],
    [['quits.mjs', 'demo'], 70, /OLD cannot be loaded: its process ended with status 0/],
    [['throws.mjs', 'demo'], 70, /no database/],
    [['missing.json', 'demo'], 70, /missing\.json cannot be read/],
    [['cut.json', 'demo'], 70, /not a cmdwire catalog: it is not JSON/],
    [['refused.json', 'demo'], 70, /A token is needed/],
  ]
  for (const [sides, status, stderr] of cases) {
    t.match(await cmdwire(['diff', ...sides], { cwd }), { status, stdout: /^$/, stderr })
  }
})
