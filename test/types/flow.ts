// Checked by the compiler, against the built declarations; it is never run.
import { Readable } from 'node:stream'
import { arg, command, type FileInfo, output, topic } from 'cmdwire'
import { is } from './is.js'

const row = arg.object({ id: arg.integer() })

command({
  name: 'in and out',
  args: { file: arg.stream(arg.bytes()), cover: arg.bytes({ optional: true }) },
  yields: row,
  async *run(args) {
    is<{ file: AsyncIterable<Uint8Array<ArrayBuffer>> & Partial<FileInfo>; cover?: Uint8Array }>()(args)
    yield { id: 1 }
    return output.error('no more')
  },
})
command({ name: 'a list', yields: row, run: () => [{ id: 1 }] })
command({ name: 'a stream', yields: row, run: async () => Readable.from([]) })
// @ts-expect-error an item of another type
command({ name: 'wrong', yields: row, run: () => [{ id: 'one' }] })
// @ts-expect-error one item is no series of them
command({ name: 'lone', yields: row, run: () => ({ id: 1 }) })

command({
  name: 'asking',
  asks: { overwrite: arg.boolean(), name: arg.string({ optional: true }) },
  async run(_, { ask }) {
    is<boolean>()(await ask('overwrite', 'a.txt exists.'))
    is<string | undefined>()(await ask('name'))
    // @ts-expect-error a question that is not declared
    await ask('other')
  },
})

const changes = topic({ name: 'changes', item: row })
// @ts-expect-error an event of another type
changes.publish({ id: 'one' })
command({ name: 'watch', yields: changes.item, run: (_, context) => changes.subscribe(context, ({ id }) => id > 0) })
