// The address of a local socket, as the server, the client and the tools all read it.
import { resolve } from 'node:path'

const SCHEME = /^unix:/i
const PIPE = /^[\\/]{2}[.?][\\/]pipe[\\/](?=.)/i

/** What the system's `sun_path` holds. Node would cut a longer path without a word, and so name another file. */
export const LONGEST_SOCKET_PATH = process.platform === 'linux' ? 107 : 103

export const isSocketAddress = (address: string): boolean => SCHEME.test(address)

/** The full path in `unix:PATH` or `PATH`. For one that cannot name a socket, it throws what `failure` makes. */
export function socketPathOf(address: string, failure: (message: string) => Error): string {
  const given = address.replace(SCHEME, '')
  if (process.platform === 'win32') {
    if (PIPE.test(given)) return given.replace(PIPE, '\\\\.\\pipe\\')
    throw failure('On Windows a local socket is a named pipe, such as \\\\.\\pipe\\my-app.')
  }
  if (given === '' || given.endsWith('/') || given.includes('\0')) {
    throw failure("A socket's path must name a file, such as /run/user/1000/app.sock.")
  }
  const path = resolve(given)
  const size = Buffer.byteLength(path)
  if (size <= LONGEST_SOCKET_PATH) return path
  throw failure(
    `The path ${path} is too long for a socket: it has ${size} bytes, and at most ${LONGEST_SOCKET_PATH} fit.`,
  )
}

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such socket',
  ECONNREFUSED: 'no server is listening on it',
  EACCES: 'this user may not use it',
}

/** Why a connection failed, to follow a colon. */
export const socketFailure = ({ code = '', message }: NodeJS.ErrnoException): string =>
  CAUSES[code] ? `${CAUSES[code]} (${code})` : message
