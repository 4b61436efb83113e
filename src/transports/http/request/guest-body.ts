import { Transform } from 'node:stream'
import type { preParsingHookHandler } from 'fastify'
import { refusal } from '../../../commands/outcome/output.js'
import { peerOf } from '../server/guard.js'

/** The hook that holds the whole body of a caller without credentials to `maxPublicBytes`, whatever its type. */
export function limitGuestBodies(most: number): preParsingHookHandler {
  const message = `Without credentials, a body may have at most ${most} bytes (the maxPublicBytes limit).`
  const tooLarge = (): Error => refusal('too-large', message) as unknown as Error
  return (request, _, payload, done) => {
    const length = request.headers['content-length']
    if (!peerOf(request).isGuest || request.method === 'GET') return done(null, payload)
    if (length !== undefined) return Number(length) > most ? done(tooLarge()) : done(null, payload)
    let bytes = 0
    const counted = new Transform({
      transform(chunk: Buffer, _encoding, next) {
        bytes += chunk.length
        next(bytes > most ? tooLarge() : null, chunk)
      },
    })
    // Its reader may not listen yet, or any more.
    counted.on('error', () => {})
    payload.on('error', (error) => counted.destroy(error))
    done(null, payload.pipe(counted))
  }
}
