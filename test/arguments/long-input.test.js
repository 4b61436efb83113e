// No clock is read here: each input is so large that quadratic work on it would outlast the test runner's patience.
import formats from 'ajv-formats/dist/formats.js'
import { arg, command, createRegistry } from 'cmdwire'
import fc from 'fast-check'
import t from 'tap'

const taking = (value) => {
  const registry = createRegistry({ commands: [command({ name: 'c', args: { value }, run: () => 'ran' })] })
  return (sent) => registry.execute('c', { value: sent })
}
const MARKS = `a${'\u0301'.repeat(500_000)}${'\u0316'.repeat(500_000)}`

t.test('a long run of combining marks is refused as any name', async (t) => {
  const registry = createRegistry({ commands: [command({ name: 'c', run() {} })] })
  t.equal((await registry.execute(MARKS)).reason, 'malformed-request')
  t.equal((await registry.execute('c', { [MARKS]: 1 })).reason, 'invalid-arguments')
  t.equal((await taking(arg.enum(['a']))(MARKS)).reason, 'invalid-arguments')
  t.equal((await taking(arg.object({}))({ [MARKS]: 1 })).reason, 'invalid-arguments')
})

t.test('a long name still matches however its accents are encoded', async (t) => {
  const name = 'é'.repeat(40)
  t.equal((await taking(arg.enum([name]))(name.normalize('NFD'))).message, 'ran')
})

t.test('uniqueItems takes a long list of objects', async (t) => {
  const items = Array.from({ length: 150_000 }, (_, id) => ({ id }))
  const call = taking(arg.json({ uniqueItems: true }))
  t.equal((await call(items)).message, 'ran')
  t.match((await call([{ id: 7 }, ...items.slice(0, 9)])).message, /items ## 0 and 8 are identical/)
})

t.test('the url format takes long text, and judges as ajv-formats does', async (t) => {
  const call = taking(arg.string({ format: 'url' }))
  for (const piece of [':', ':@', '@a.bc/', 'a-', 'a.']) {
    for (const end of [' ', '!']) t.not((await call(`http://${piece.repeat(500_000)}${end}`)).reason, 'internal')
  }
  const pieces = fc.array(fc.constantFrom('a.bc', 'u', ':', '@', '/', ' ', '80', '-'), { maxLength: 6 })
  for (const url of fc.sample(pieces, { seed: 1, numRuns: 2000 }).map((it) => `http://${it.join('')}`)) {
    if (((await call(url)).message === 'ran') !== formats.fullFormats.url.test(url)) t.fail(url)
  }
})

t.test('megabytes in a format are checked or refused, and are no internal error', async (t) => {
  const text = 'a'.repeat(15_000_000)
  t.equal((await taking(arg.string({ format: 'byte' }))(text)).message, 'ran')
  t.match((await taking(arg.string({ format: 'uri' }))(`a:/${text}`)).message, /^ran$|too long to be checked/)
})

t.test('reading a list stops after 100,000 bad items', async (t) => {
  let parsed = 0
  const parse = () => {
    throw `no ${++parsed}`
  }
  const { message } = await taking(arg.list(arg.custom({ type: 'x', parse })))(Array(200_000).fill('a'))
  t.match(message, /It has at least 100045 more/)
  t.equal(parsed, 100_050, 'beyond the 50 that are listed')
})
