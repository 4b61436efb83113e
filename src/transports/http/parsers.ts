import type { Readable } from 'node:stream'
import { errorCodes, type FastifyInstance, type FastifyRequest } from 'fastify'
import type { Service } from '../../commands/services/service.js'
import { signatureOf } from '../../server/catalog-lookup.js'
import { peerOf } from './guard.js'
import { commandOf, isCall } from './head.js'
import { ARGUMENT_TYPES, FAST, isFileType, mediaOf } from './media.js'
import { asBuffer, joined, Upload } from './upload.js'

/** Whether the body is left for its call to read. To any other command it is JSON or a form, whatever its type. */
async function isUpload(service: Service, request: FastifyRequest): Promise<boolean> {
  const media = mediaOf(request.headers['content-type'])
  if (!isCall(request) || !isFileType(media)) return false
  if (media === FAST) return true
  const signature = await signatureOf(service, commandOf(request), peerOf(request))
  return signature !== undefined && signature.files.length > 0
}

/** Makes each body of a scope a Buffer or an `Upload`. */
export function addParsers(scope: FastifyInstance, service: Service): void {
  const { limits } = service
  const checkSize = (length: number): void => {
    if (length > limits.maxMessageBytes) throw new errorCodes.FST_ERR_CTP_BODY_TOO_LARGE()
  }
  scope.removeAllContentTypeParsers()
  scope.addContentTypeParser(ARGUMENT_TYPES, { parseAs: 'buffer' }, (_, body, done) => done(null, body))
  scope.addContentTypeParser('*', async (request: FastifyRequest, payload: Readable) => {
    const upload = new Upload(request.raw, payload)
    if (await isUpload(service, request)) return upload.allowToLast(limits)
    try {
      return asBuffer(await joined(upload, checkSize, upload.length))
    } catch (error) {
      upload.close()
      throw error
    }
  })
}
