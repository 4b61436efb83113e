// @ts-check

/**
 * Joins a pipe's chunks into payloads of so many bytes. A peer sends one at a time.
 * @type {(pipe: NodeJS.ReadableStream, size: number) => AsyncGenerator<Buffer, void>}
 */
export async function* wholePayloads(pipe, size) {
  const chunks = []
  let length = 0
  for await (const chunk of pipe) {
    chunks.push(/** @type {Buffer} */ (chunk))
    length += chunk.length
    if (length < size) continue
    length = 0
    yield Buffer.concat(chunks.splice(0))
  }
}
