import { keyed } from '../support/effects.js'
import { get, http } from '../support/peers.js'

/** Checks the HTTP status of each declared error, on a server of typed-http-app.js. */
export async function checkStatuses(t, url) {
  const fail = (name, options, path = 'fail') => http(`${url}/commands/${path}`, { body: { name }, ...options })
  const envelope = { code: 44, error: 'not-found', data: { id: 7 } }
  t.match(await fail('not-found'), { status: 404, envelope })
  t.match(await fail('plain'), { status: 422, envelope: { error: 'plain' } })
  for (const turn of ['first', 'replay']) t.match(await fail('not-found', keyed('k')), { status: 404, envelope }, turn)
  t.equal((await get(`${url}/commands/FAIL?name=locked`)).status, 423)
  for (const accept of ['application/x-ndjson', 'text/event-stream', 'application/vnd.cmdwire']) {
    t.equal((await fetch(`${url}/commands/fail?name=locked`, { headers: { accept } })).status, 423, accept)
  }
  t.equal((await fail('locked', { headers: { accept: 'application/octet-stream' } }, 'fail/bytes')).status, 423)
}
