// @ts-check
// A pipe with no checks. With `bytes` it sends back what it gets; with `rows`, each line is a number of rows to send.
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { rowsInThousands } from './in-thousands.js'
import { wholePayloads } from './whole-payloads.js'

const { stdin, stdout, argv } = process
if (argv[2] === 'bytes') {
  for await (const bytes of wholePayloads(stdin, Number(argv[3]))) stdout.write(bytes)
} else {
  for await (const line of createInterface({ input: stdin })) {
    for await (const group of rowsInThousands(Number(line)))
      if (!stdout.write(`${group}\n`)) await once(stdout, 'drain')
  }
}
