import { createHash } from 'node:crypto'
import { pipeline } from 'node:stream'
import { createGzip } from 'node:zlib'
import { arg, command } from 'cmdwire'
import { png } from './png.js'

const CELLS = 5
const BACKGROUND = Uint8Array.of(240, 240, 240)

export const bytesCommands = [
  command({
    name: 'identicon',
    description: 'Draw a PNG picture that stands for a file',
    args: {
      file: arg.bytes({ description: 'Any file', position: 0, maxBytes: 10 * 2 ** 20 }),
      size: arg.integer({ description: 'The width in pixels', default: 200, min: CELLS, max: 1000 }),
    },
    result: arg.bytes(),
    run({ file, size }) {
      const hash = createHash('sha256').update(file).digest()
      const colour = hash.subarray(-3)
      const cellOf = (pixel: number): number => Math.floor((pixel * CELLS) / size)
      return png(size, (x, y) => {
        const mirrored = Math.min(cellOf(x), CELLS - 1 - cellOf(x))
        return hash.readUInt8(mirrored * CELLS + cellOf(y)) % 2 === 0 ? colour : BACKGROUND
      })
    },
  }),
  command({
    name: 'gzip',
    description: 'Compress a file of any size',
    args: { file: arg.stream(arg.bytes(), { description: 'The file to compress', position: 0 }) },
    yields: arg.bytes(),
    // A failure destroys the gzip stream, and so reaches the caller without the callback's help.
    run: ({ file }) => pipeline(file, createGzip(), () => {}),
  }),
] as const
