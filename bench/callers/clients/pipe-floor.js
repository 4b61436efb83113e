// @ts-check
// A child's pipes: 1,000 rows a line, or bytes of a length that both sides know.
import { spawn } from 'node:child_process'
import { on } from 'node:events'
import { createInterface } from 'node:readline'
import { wholePayloads } from '../../servers/whole-payloads.js'
import { fromThousands } from './from-thousands.js'

/** @type {import('../caller.js').Open} */
export async function open([program, ...args]) {
  const { stdin, stdout } = spawn(program, args)
  /** @type {import('node:readline').Interface | undefined} */
  let lines
  /** @type {AsyncGenerator<Buffer, void> | undefined} */
  let payloads
  return {
    checks: false,
    rows(count) {
      lines ??= createInterface({ input: stdout })
      stdin.write(`${count}\n`)
      return fromThousands(on(lines, 'line'))
    },
    async echo(bytes) {
      payloads ??= wholePayloads(stdout, bytes.length)
      stdin.write(bytes)
      return (await payloads.next()).value ?? Buffer.of()
    },
  }
}
