import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { DEADLINE_MS } from './deadline.js'
import { scratch } from './processes.js'

/** The files of a self-signed certificate for loopback. It needs openssl. */
export function certificate(t) {
  const cwd = scratch(t, {}, { bare: true })
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key -out cert -subj /CN=test'
  execFileSync('openssl', [...request.split(' '), '-addext', 'subjectAltName=IP:127.0.0.1,DNS:localhost'], {
    cwd,
    stdio: 'ignore',
    timeout: DEADLINE_MS,
  })
  return { cert: join(cwd, 'cert'), key: join(cwd, 'key') }
}
