import { join } from 'node:path'
import t from 'tap'
import { conformClient } from '../support/conform-client.js'
import { ROOT } from '../support/processes.js'

t.test('the TypeScript client passes the client cases', (t) =>
  conformClient(t, [process.execPath, join(ROOT, 'protocol/conformance/adapter.js')]),
)
