import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { arg } from 'cmdwire'
import { parseCommandLine } from 'cmdwire/cli'
import t from 'tap'
import { once } from '../support/deadline.js'
import { cmdwire, launch, needs, node, outcome, ROOT, scratch, watch } from '../support/processes.js'

const SHARING = `import { spawn } from 'node:child_process'
  import { once } from 'node:events'
  import { writeFileSync } from 'node:fs'
  import { command, createRegistry } from 'cmdwire'
  const tool = async (script) => (await once(spawn('sh', ['-c', script], { stdio: ['ignore', 2, 2] }), 'exit'))[0]
  const noisy = () => { for (let line = 0; line < 1000; line++) console.log('ä'.repeat(500)) }
  export default createRegistry({ commands: [
    command({ name: 'tool', run: () => tool('true') }),
    command({ name: 'noisy', run: noisy }),
    command({ name: 'both', run() {
      const running = tool('until [ -e logged ]; do sleep 0.02; done; head -c 2000000 /dev/zero')
      console.log('started')
      writeFileSync('logged', '')
      return running
    } }),
  ] })`

function sharingServer(t, app = 'app.mjs') {
  const cwd = scratch(t, { [app]: SHARING })
  symlinkSync(join(ROOT, 'node_modules/tsx'), join(cwd, 'node_modules/tsx'), 'junction')
  const child = launch(['stdio', app], { cwd, env: { TSX_DISABLE_CACHE: '1' } })
  const stdout = watch(child.stdout)
  let id = 0
  async function call(command) {
    child.stdin.write(`${JSON.stringify({ id: ++id, command })}\n`)
    return JSON.parse((await stdout.until(new RegExp(`{"id":${id},.*\n`)))[0])
  }
  return { child, call }
}

t.test('an unread stderr that a child has shared stops neither replies nor SIGTERM', needs('sh'), async (t) => {
  const { child, call } = sharingServer(t)
  for (const command of ['tool', 'noisy', 'tool', 'noisy']) t.equal((await call(command)).code, 0)
  child.kill('SIGTERM')
  t.strictSame(await once(child, 'exit'), [0, null])
})

t.test('an unread stderr stops no reply after tsx has started its compiler', async (t) => {
  const { child, call } = sharingServer(t, 'app.mts')
  t.equal((await call('noisy')).code, 0)
  child.stdin.end()
  t.strictSame(await once(child, 'exit'), [0, null])
})

t.test('a stderr that is read late loses nothing, of the server or of its child', needs('sh', 'head'), async (t) => {
  const { child, call } = sharingServer(t)
  await call('noisy')
  const stderr = watch(child.stderr)
  // They take turns, since a child may find the pipe non-blocking during a write of the server's.
  await stderr.until(/^(?:.*\n){1000}/)
  child.stderr.pause()
  const both = call('both')
  await call('tool')
  while (child.stderr.readableLength < child.stderr.readableHighWaterMark) await call('tool')
  child.stderr.resume()
  t.equal((await both).message, 0, 'the child could wait for room')
  await stderr.until(/started/)
  child.stdin.end()
  await once(child, 'close')
  t.equal(stderr.text.split('\n').length - 1, 1001)
  t.equal(stderr.text.length - stderr.text.replaceAll('\0', '').length, 2_000_000)
})

t.test("a TypeScript app's own tsconfig counts, wherever it is started from", async (t) => {
  const tsconfig = (folder) => JSON.stringify({ compilerOptions: { paths: { '@lib/*': [`./${folder}/*`] } } })
  const app = `import { command, createRegistry } from 'cmdwire'
    import { word } from '@lib/word'
    const run = () => [word, process.env.TSX_TSCONFIG_PATH ?? 'unset']
    export default createRegistry({ commands: [command({ name: 'word', run })] })`
  const cwd = scratch(t, {
    'tsconfig.json': tsconfig('elsewhere'),
    'app/package.json': '{"type":"module"}',
    'app/tsconfig.json': tsconfig('lib'),
    'app/lib/word.ts': "export const word: string = 'own'",
    'app/src/app.ts': app,
  })
  symlinkSync(join(ROOT, 'node_modules/tsx'), join(cwd, 'node_modules/tsx'), 'junction')
  const { stdout, stderr } = await cmdwire(['stdio', 'app/src/app.ts'], { cwd, input: '{"command":"word"}' })
  t.equal(stderr, '')
  t.strictSame(JSON.parse(stdout).message, ['own', 'unset'])
})

const REMOVER = `import { arg, command, createRegistry } from 'cmdwire'
  import { runCli } from 'cmdwire/cli'
  const args = { files: arg.list(arg.string(), { rest: true }) }
  const commands = [command({ name: 'rm', args, run: async ({ files }) => files })]
  const registry = createRegistry({ commands, unknownArguments: 'ignore' })`
const runProgram = (t, code, ...words) =>
  outcome(node([join(scratch(t, { 'cli.mjs': `${REMOVER}\n${code}` }), 'cli.mjs'), ...words]))

t.test('runCli leaves no more listeners after many runs than after one', async (t) => {
  const code = `const count = () => [process, process.stdout, process.stderr].map((emitter) =>
      emitter.eventNames().flatMap((name) => emitter.listeners(name)).length).join()
    const counts = new Set()
    for (let run = 0; run < 12; run++) {
      for (const argv of [['rm', 'a'], ['nothing'], ['--help']]) await runCli(registry, { argv, exit: false })
      counts.add(count())
    }
    process.exitCode = counts.size - 1`
  const { status, stderr } = await runProgram(t, code)
  t.equal(status, 0)
  t.notMatch(stderr, /MaxListeners/)
})

t.test("an ignored option's value is never taken for an operand", async (t) => {
  const rest = { files: arg.list(arg.string(), { rest: true }) }
  const two = { from: arg.string({ position: 0 }), to: arg.string({ position: 1, optional: true }) }
  for (const [args, line, name] of [
    [rest, '--exclude keep.txt a.txt', 'files'],
    [rest, 'a.txt -x keep.txt', 'files'],
    [two, '--exclude keep.txt a.txt', 'from'],
    [two, 'a.txt --depth -5', 'to'],
  ]) {
    const { valid, invalid, values, issues } = await parseCommandLine(args, line)
    t.strictSame([valid, invalid, values[name]], [false, [name], undefined], line)
    t.match(issues[0].message, /unknown option "-.*may be its value/)
  }
  for (const [args, line, values] of [
    [rest, '--exclude=keep.txt a.txt', { files: ['a.txt'] }],
    [rest, '--quiet -- a.txt', { files: ['a.txt'] }],
    [rest, 'a.txt --quiet', { files: ['a.txt'] }],
    [two, '--exclude keep.txt a b', { from: 'a', to: 'b' }],
  ]) {
    t.hasStrict(await parseCommandLine(args, line), { valid: true, values }, line)
  }
  const { status, stdout } = await runProgram(t, 'await runCli(registry)', '--json', 'rm', '--exclude', 'keep.txt', 'a')
  t.match([status, JSON.parse(stdout)], [3, { reason: 'invalid-arguments', message: /"--exclude" may be its value/ }])
})
