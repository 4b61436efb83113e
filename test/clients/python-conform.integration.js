import { join } from 'node:path'
import t from 'tap'
import { conformClient } from '../support/conform-client.js'
import { env, PACKAGE, pythonWith } from './python-support.js'

const { python, options } = pythonWith('websockets')

for (const kind of ['blocking', 'asyncio']) {
  t.test(`the ${kind} Python client passes the client cases`, options, (t) =>
    conformClient(t, [python, join(PACKAGE, 'tests/adapter.py'), kind], { env: { ...env, PYTHONPATH: PACKAGE } }),
  )
}
