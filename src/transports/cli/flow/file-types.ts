// A browser tells a file's type by its extension, and so does the command line.
import type { FileInfo } from '../../../base/files.js'

const { basename, extname } = process.getBuiltinModule('node:path')

/** Each type with its extensions, where they are not its last word. */
const TYPES = (
  'application/gzip=gz application/json application/pdf application/x-ndjson=ndjson,jsonl application/xml application/zip ' +
  'audio/mpeg=mp3 audio/ogg audio/wav image/avif image/gif image/jpeg=jpeg,jpg image/png image/svg+xml=svg image/webp ' +
  'text/css text/csv text/html=html,htm text/markdown=md text/plain=txt video/mp4 video/webm'
).split(' ')

const BY_EXTENSION = new Map<string, string>(
  TYPES.flatMap((entry) => {
    const [type, extensions = type.split('/')[1]!] = entry.split('=') as [string, string?]
    return extensions.split(',').map((extension) => [`.${extension}`, type] as const)
  }),
)

/** The name without its folder, and the type, which is empty where it is not known. */
export const fileInfoOfPath = (path: string): FileInfo => ({
  name: basename(path),
  type: BY_EXTENSION.get(extname(path).toLowerCase()) ?? '',
})
