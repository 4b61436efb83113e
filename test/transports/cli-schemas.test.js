import { arg } from 'cmdwire'
import { parseCommandLine } from 'cmdwire/cli'
import t from 'tap'
import { z } from 'zod'
import { cmdwire, fixture } from '../support/processes.js'

const run = (line, input) => cmdwire(['run', fixture('set-up.js'), ...line.split(' ')], { input })
const valuesOf = async (args, line) => ({ ...(await parseCommandLine(args, line)).values })

t.test('null, the text "null" and left out are three things', async (t) => {
  const builders = {
    note: arg.string({ nullable: true, optional: true }),
    tags: arg.list(arg.string(), { nullable: true, optional: true }),
    done: arg.boolean({ nullable: true, optional: true }),
  }
  const schema = z.object({
    note: z.string().nullish(),
    tags: z.array(z.string()).nullish(),
    done: z.boolean().nullish(),
  })
  for (const args of [builders, schema]) {
    t.strictSame(await valuesOf(args, ''), {})
    t.strictSame(await valuesOf(args, '--note null --no-done'), { note: 'null', done: false })
    t.strictSame(await valuesOf(args, '--no-note --tags a --no-tags --done=null'), {
      note: null,
      tags: null,
      done: null,
    })
    t.strictSame(await valuesOf(args, '--tags a --no-tags --tags b'), { tags: ['b'] })
    t.match(await parseCommandLine(args, '--no-note=x'), { invalid: ['note'] })
  }
  t.strictSame(await valuesOf({ photo: arg.bytes({ nullable: true }) }, '--no-photo'), { photo: null })
  const { stdout } = await run('--json --args-file - edit --no-tags', '{"id":1,"note":null,"tags":["a"]}')
  t.strictSame(JSON.parse(stdout).message, { id: 1, note: null, tags: null, rank: 1 })
})

t.test("a schema's boolean stands alone, or takes its value", async (t) => {
  const args = z.object({ done: z.boolean().optional(), id: z.int().optional() })
  t.strictSame(await valuesOf(args, '--done --id 1'), { done: true, id: 1 })
  t.strictSame(await valuesOf(args, '--done'), { done: true })
  t.strictSame(await valuesOf(args, '--done false'), { done: false })
  t.match(await parseCommandLine(args, '--done maybe'), { invalid: ['done'] })
  const withOperand = { done: arg.schema(z.boolean().optional()), file: arg.string({ position: 0 }) }
  t.strictSame(await valuesOf(withOperand, '--done a.txt'), { done: true, file: 'a.txt' })
})

t.test('help shows what a schema says, null and the declared errors', async (t) => {
  const { stdout } = await run('--help')
  const facts = [
    /Which one\s+Range: at least 1\n/,
    /Length: at most 9\s+For null: --no-note/,
    'Items: at most 3',
    'One of: 1, 2; Default: 1',
    'JSON keys: x (number), y? (number)',
    /Errors:\s+not-found \(44\) +No such row/,
  ]
  for (const fact of facts) t.match(stdout, fact)
})

t.test('a declared error shows its name and data, and a refusal of the whole its words', async (t) => {
  t.match(await run('get'), { status: 44, stderr: 'ERROR (44) not-found : No row 7.\n  data:\n    id: 7\n' })
  t.match(await run('zero'), { status: 3 })
  t.match(await run('edit --id 13 --done'), { status: 3, stderr: ': The arguments: 13 is never done.\n' })
})
