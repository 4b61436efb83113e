import type { Answer, Post, Poster } from './http-link.js'
import type { Piece } from './outgoing.js'
import type { ConnectOptions } from './types.js'

const LARGEST_BODY_MIB = 256

async function* chunksOf({ body }: Response): AsyncIterable<Uint8Array> {
  const reader = body?.getReader()
  for (let read = await reader?.read(); read && !read.done; read = await reader?.read()) yield read.value
}

const blobOf = (parts: readonly (Piece | Blob)[]): Blob => new Blob(parts as Blob[])

/** `fetch` cannot send a body while it is being made, so its parts wait in blobs, which a browser may keep on disk. */
function post(url: string, headers: Record<string, string>, { credentials }: ConnectOptions): Post {
  const hangingUp = new AbortController()
  const parts: Blob[] = []
  let size = 0
  let resolve!: (answer: Promise<Answer>) => void
  let reject!: (error: unknown) => void
  const send = async (body: string | Blob): Promise<Answer> => {
    const { signal } = hangingUp
    const response = await fetch(url, { method: 'POST', headers, body, credentials, signal, redirect: 'error' })
    return { status: response.status, type: response.headers.get('content-type'), body: chunksOf(response) }
  }
  return {
    answer: new Promise((answered, failed) => {
      resolve = answered
      reject = failed
    }),
    write(pieces, onWritten) {
      parts.push(blobOf(pieces))
      size += parts.at(-1)!.size
      const advice = 'Connect with a ws:// address to stream more'
      if (size <= LARGEST_BODY_MIB * 2 ** 20) queueMicrotask(onWritten)
      else reject(new Error(`over HTTP a browser sends its input whole, up to ${LARGEST_BODY_MIB} MiB. ${advice}.`))
    },
    end(pieces) {
      const isText = parts.length === 0 && pieces.length === 1
      resolve(send(isText ? (pieces[0] as string) : blobOf([...parts, ...pieces])))
    },
    hangUp: () => hangingUp.abort(),
  }
}

export const fetchPoster = (options: ConnectOptions): Poster => ({
  post: (url, headers) => post(url, headers, options),
  close() {},
})
