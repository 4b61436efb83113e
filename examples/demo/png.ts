import { crc32, deflateSync } from 'node:zlib'

const SIGNATURE = Buffer.from('89504e470d0a1a0a', 'hex')
/** 8 bits a channel, red, green and blue, and the usual compression, filtering and order. */
const FORMAT = Buffer.from([8, 2, 0, 0, 0])

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4)
  bytes.writeUInt32BE(value)
  return bytes
}

function chunk(type: string, data: Uint8Array): Buffer {
  const body = Buffer.concat([Buffer.from(type), data])
  return Buffer.concat([uint32(data.length), body, uint32(crc32(body))])
}

/** A square PNG image, with each pixel's red, green and blue from `colourAt`. */
export function png(size: number, colourAt: (x: number, y: number) => Uint8Array): Uint8Array {
  // Each row starts with a byte that names its filter, and 0 is none.
  const rowBytes = 1 + size * 3
  const pixels = Buffer.alloc(rowBytes * size)
  for (let y = 0; y < size; y++) {
    for (let x = 0; x < size; x++) pixels.set(colourAt(x, y), y * rowBytes + 1 + x * 3)
  }
  const header = chunk('IHDR', Buffer.concat([uint32(size), uint32(size), FORMAT]))
  return Buffer.concat([SIGNATURE, header, chunk('IDAT', deflateSync(pixels)), chunk('IEND', Buffer.alloc(0))])
}
