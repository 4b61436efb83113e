// The netstandard2.0 build of the .NET client, in a net48 program under Mono.
import { join } from 'node:path'
import t from 'tap'
import { conformClient } from '../support/conform-client.js'
import { needs, outcome, ROOT, scratch, start, watch } from '../support/processes.js'

const HIDES_STATUS = "Mono's WebSocket does not tell the status with which a server has refused it."

/** The cases that Mono itself cannot run, and why. */
const NOT_UNDER_MONO = {
  'websocket: a refused token is unauthorized, and is not tried again': HIDES_STATUS,
  'websocket: a WebSocket that is refused at once says unauthorized too': HIDES_STATUS,
}

const timeout = 600_000
t.setTimeout(timeout)

t.test('under Mono', { ...needs('dotnet', 'mono'), timeout }, async (t) => {
  const folder = scratch(t, {}, { bare: true })
  const words = ['build', join(ROOT, 'clients/dotnet/Cmdwire.Adapter'), '--framework', 'net48']
  const flags = ['--artifacts-path', folder, '--output', join(folder, 'out'), '--disable-build-servers']
  const { status, stdout } = await outcome(start('dotnet', [...words, ...flags, '-p:RunAnalyzers=false']))
  if (!t.equal(status, 0, 'the adapter is built', { stdout })) return
  const program = join(folder, 'out/Cmdwire.Adapter.exe')

  await t.test('each word reaches a child as it is', async (t) => {
    const words = ['a\\\\b', 'a\\b', 'end\\', 'a\\"b', 'two words', "it's", '$HOME `x`', '', 'é']
    const script = 'console.error(JSON.stringify(process.argv.slice(1)))'
    const adapter = start('mono', [program])
    t.teardown(() => adapter.stdin.end())
    const replies = watch(adapter.stdout)
    async function order(id, order) {
      adapter.stdin.write(`${JSON.stringify({ id, ...order })}\n`)
      return JSON.parse((await replies.until(new RegExp(`^.*"outcome".*"id":${id}.*\\n`, 'm')))[0])
    }
    await order(1, { do: 'connect', address: [process.execPath, '-e', script, ...words] })
    // The error of a child that has ended quotes its stderr.
    const { message } = await order(2, { do: 'ready' })
    t.strictSame(JSON.parse(message.split('\n').at(-1)), words)
  })

  for (const [title, reason] of Object.entries(NOT_UNDER_MONO)) t.comment(`Not run: ${title}. ${reason}`)
  const except = Object.keys(NOT_UNDER_MONO)
  await t.test('it conforms', { timeout }, (t) => conformClient(t, ['mono', program], { except }))
})
