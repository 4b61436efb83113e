// @ts-check
// A pipe with no checks. With `bytes` it sends back what it gets; with `rows`, each line is a number of rows to send.
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { rowsInThousands } from './in-thousands.js'

const { stdin, stdout, argv } = process
if (argv[2] === 'bytes') {
  // A command gets all of its bytes before it answers.
  const size = Number(argv[3])
  for (;;) {
    const bytes = stdin.read(size)
    if (bytes) stdout.write(bytes)
    else await once(stdin, 'readable')
  }
}
for await (const line of createInterface({ input: stdin })) {
  for await (const group of rowsInThousands(Number(line))) if (!stdout.write(`${group}\n`)) await once(stdout, 'drain')
}
