// Stands in for "taskkill /T /F /PID N", since Wine's taskkill has no /T.
const assert = require('node:assert')
const { execFileSync } = require('node:child_process')

const [force, by, root] = process.argv.slice(2)
assert.deepEqual([force, by], ['/F', '/PID'])
const table = execFileSync('wmic', ['process', 'get', 'ParentProcessId,ProcessId']).toString().replaceAll('\0', '')
const rows = [...table.matchAll(/(\d+) +(\d+)/g)]
const tree = new Set([root])
for (const each of tree) for (const [, parent, pid] of rows) if (parent === each) tree.add(pid)
for (const pid of [...tree].reverse()) {
  try {
    process.kill(Number(pid))
  } catch {
    // It has ended with its child.
  }
}
