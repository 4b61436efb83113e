import t from 'tap'
import { connect } from '../support/client.js'
import { listening } from '../support/peers.js'
import { needsRelease, released, releasedScratch } from '../support/released.js'

t.test('a released server never takes a request line for the arguments', needsRelease(), async (t) => {
  const cwd = await releasedScratch(t, {
    'app.mjs': `import { arg, command, createRegistry } from 'cmdwire'
      const seen = []
      const note = command({ name: 'note', args: { id: arg.integer() }, run: ({ id }) => seen.push(id) && seen })
      export default createRegistry({ commands: [note], unknownArguments: 'ignore' })`,
  })
  const { url } = await listening(t, (await released()).launch(['serve', 'app.mjs', '--port', '0'], { cwd }))
  const client = await connect(url)
  t.teardown(client.close)
  await t.rejects(client.stream('note', { id: 7 }, { after: 'a' }).next(), /yields no items/)
  t.equal((await client.call('note', { id: 8, more: [].values() })).reason, 'malformed-request')
  t.strictSame(await client.result('note', { id: 9 }), [7, 9])
})
