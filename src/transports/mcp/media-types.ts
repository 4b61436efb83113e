/** The first bytes of each format, read as Latin-1. Of images, only those that every model API takes are here. */
const SIGNATURES: readonly (readonly [type: string, start: string, rest?: RegExp])[] = [
  ['image/png', '\x89PNG\r\n\x1a\n'],
  ['image/jpeg', '\xff\xd8\xff'],
  ['image/gif', 'GIF8', /^[79]a/],
  ['image/webp', 'RIFF', /^.{4}WEBP/s],
  ['audio/wav', 'RIFF', /^.{4}WAVE/s],
  ['audio/aiff', 'FORM', /^.{4}AIF[FC]/s],
  ['audio/flac', 'fLaC'],
  // An Ogg file that holds video begins with a page for Theora or Skeleton.
  ['audio/ogg', 'OggS', /^(?!.*(?:theora|fishead))/s],
  ['audio/mp4', '', /^.{4}ftypM4[AB] /s],
  ['audio/mpeg', 'ID3', /^[^ -\xff]/],
  // FF FE would be a frame of MPEG too, but is far more often UTF-16 text.
  ['audio/mpeg', '\xff', /^[\xe2\xe3\xf2\xf3\xfa\xfb]/],
  ['audio/aac', '\xff', /^[\xf1\xf9]/],
  ['application/pdf', '%PDF-'],
  ['application/zip', 'PK\x03\x04'],
  ['application/gzip', '\x1f\x8b\x08'],
]

const BYTES_READ = 48

/** The media type that the first bytes show, if any. */
export function mediaTypeOf(bytes: Uint8Array): string | undefined {
  const head = String.fromCharCode(...bytes.subarray(0, BYTES_READ))
  return SIGNATURES.find(
    ([, start, rest]) => head.startsWith(start) && (rest?.test(head.slice(start.length)) ?? true),
  )?.[0]
}
