// Bun and Deno, as the server and as the client.
import { createServer } from 'node:net'
import { join } from 'node:path'
import t from 'tap'
import { conformClient } from '../support/conform-client.js'
import { once, within } from '../support/deadline.js'
import { listening } from '../support/peers.js'
import { cmdwire, LAUNCHER, needs, outcome, ROOT, scratch, start, watch } from '../support/processes.js'

const RUNTIMES = { bun: [], deno: ['run', '--allow-all', '--no-lock'] }
const REGISTRY = join(ROOT, 'protocol/conformance/flow-registry.js')
const FILES = {
  'package.json': '{"type":"module"}',
  'word.ts': "export const word: string = 'one'",
  'app.ts': `import { connect } from 'node:net'
    import { isMainThread } from 'node:worker_threads'
    import { arg, command, createRegistry } from 'cmdwire'
    import { word } from './word.ts'
    console.log('a banner')
    const size = arg.integer()
    export default createRegistry({ commands: [
      command({ name: 'word', run: () => word }),
      command({ name: 'print', run() { for (const how of ['log', 'info', 'debug', 'dir', 'table'] as const) console[how](how) } }),
      command({ name: 'shout', args: { size }, run({ size }) { console.error('x'.repeat(size)); console.log('x'.repeat(size)) } }),
      command({ name: 'repeat', args: { size }, run: ({ size }) => 'x'.repeat(size) }),
      command({ name: 'thread', thread: true, run() { console.log('on a thread'); return !isMainThread } }),
      command({ name: 'linger', args: { port: arg.integer() }, run: ({ port }) => new Promise(() => connect(port, '127.0.0.1')) }),
      command({ name: 'endless', args: { port: arg.integer() }, yields: arg.string(), *run({ port }) {
        let made = 0
        const socket = connect(port, '127.0.0.1').on('data', () => socket.write(made + '\\n'))
        for (; made < 3000; made++) yield 'x'.repeat(65536)
      } }),
    ] })`,
}

async function listener(t) {
  const server = createServer()
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close())
  return {
    port: server.address().port,
    connected: once(server, 'connection').then(([socket]) => socket.on('error', () => {})),
  }
}

for (const [program, words] of Object.entries(RUNTIMES)) {
  t.test(program, needs(program), async (t) => {
    const launcher = [program, ...words, LAUNCHER]
    const cwd = scratch(t, FILES)
    const launch = (...args) => start(program, [...words, LAUNCHER, ...args], { cwd })

    await t.test('as a server, it passes the cases on every transport', async (t) => {
      const { url } = await listening(t, launch('serve', REGISTRY, '--port', '0'))
      const local = await listening(t, launch('serve', REGISTRY, '--socket', join(cwd, 'app.sock')))
      for (const target of [[url], [url.replace('http', 'ws')], [local.url], ['--', ...launcher, 'stdio', REGISTRY]]) {
        const { status, stdout } = await cmdwire(['conform', ...target])
        t.equal(status, 0, target[0], { failed: stdout.match(/^not ok.*\n.*\n.*/gm) })
      }
    })

    await t.test('what an app prints stays out of the replies, on a thread too', async (t) => {
      const { status, stdout, stderr } = await outcome(
        launch('stdio', 'app.ts'),
        '{"command":"print"}\n{"command":"thread"}\n',
      )
      t.match({ status, stdout }, { status: 0, stdout: /^ *\{[^\n]*"message":null.*\n *\{.*"message":true.*\n$/ })
      t.match(stderr, /^a banner\nlog\ninfo\ndebug\n'dir'\ntable\na banner\non a thread\n$/)
    })

    await t.test('a large reply reaches a slow reader whole', async (t) => {
      const child = launch('stdio', 'app.ts')
      child.stdin.end('{"command":"repeat","args":{"size":3000000}}\n')
      let text = ''
      for await (const chunk of child.stdout) {
        text += chunk
        await new Promise((resolve) => setTimeout(resolve, 10))
      }
      t.equal(JSON.parse(text).message.length, 3e6)
    })

    await t.test('a reader that has stopped holds a stream back, and timers and sockets go on', async (t) => {
      const { port, connected } = await listener(t)
      const child = launch('stdio', 'app.ts')
      t.teardown(() => child.kill('SIGKILL'))
      child.stdin.write(`{"command":"endless","stream":true,"args":{"port":${port}}}\n`)
      const socket = await connected
      let made
      for (let calm = 0; calm < 200; ) {
        socket.write('?')
        const now = Number((await once(socket, 'data'))[0])
        calm = now === made ? calm + 1 : 0
        made = now
      }
      t.ok(made < 100, `${made} items were made`)
    })

    await t.test('a stderr that is not read holds up no reply', async (t) => {
      const child = launch('stdio', 'app.ts')
      t.teardown(() => child.kill('SIGKILL'))
      child.stdin.write('{"command":"shout","args":{"size":3000000}}\n{"command":"word"}\n')
      await t.resolves(watch(child.stdout).until(/"one"/))
    })

    await t.test('a server ends with a parent that is killed', async (t) => {
      const { port, connected } = await listener(t)
      const script = `const [program, ...args] = ${JSON.stringify([...launcher, 'stdio', 'app.ts'])}
        require('node:child_process').spawn(program, args).stdin.write('{"command":"linger","args":{"port":${port}}}\\n')`
      const parent = start(process.execPath, ['--input-type=commonjs', '-e', script], { cwd })
      const socket = await connected
      parent.kill('SIGKILL')
      await t.resolves(
        within('the server to end', new Promise((resolve) => socket.resume().on('close', resolve)), 20_000),
      )
    })

    await t.test('--watch is refused, since it would miss the imports', async (t) => {
      const child = launch('serve', 'app.ts', '--watch', '--port', '0')
      t.match(await outcome(child, '', 20_000), { status: 64, stderr: /--watch needs Node/ })
    })

    await t.test('as a client, it passes the cases on every transport', (t) =>
      conformClient(t, [program, ...words, join(ROOT, 'protocol/conformance/adapter.js')]),
    )
  })
}
