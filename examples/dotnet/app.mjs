// app.mjs
import { randomUUID } from 'node:crypto'
import { createWriteStream, existsSync, openSync, rmSync } from 'node:fs'
import { rename, stat } from 'node:fs/promises'
import { pipeline } from 'node:stream/promises'
import { createGzip } from 'node:zlib'
import { arg, command, createRegistry } from 'cmdwire'

const compress = command({
  name: 'compress',
  description: 'Compress a file with gzip',
  args: { file: arg.stream(arg.bytes()), to: arg.string({ description: 'The path to write' }) },
  asks: { overwrite: arg.boolean() },
  errors: { exists: { description: 'The path is taken, and may not be overwritten' } },
  result: arg.object({ size: arg.integer() }),
  async run({ file, to }, { ask, error, progress, signal }) {
    if (existsSync(to) && !(await ask('overwrite', `${to} exists.`))) throw error('exists', `Kept ${to}.`)
    async function* counted() {
      let done = 0
      for await (const chunk of file) {
        yield chunk
        done += chunk.length
        await progress(done)
      }
    }
    const part = `${to}.${randomUUID()}.part`
    const target = createWriteStream(part, { fd: openSync(part, 'wx') })
    try {
      await pipeline(counted, createGzip(), target, { signal })
      await rename(part, to)
    } finally {
      rmSync(part, { force: true })
    }
    return { size: (await stat(to)).size }
  },
})

export default createRegistry({ name: 'compressor', commands: [compress] })
