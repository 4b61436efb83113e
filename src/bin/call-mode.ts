import { ServerError } from '../transports/cli/remote/server-error.js'
import { COMPLETE_WORDS } from '../transports/cli/run.js'
import { shellWord, typedName } from '../transports/cli/shell.js'
import { LaunchError } from './failure.js'
import { type Mode, usageError } from './flags.js'

const PATIENCE_MS = 30_000
/** Someone has pressed Tab, and waits. */
const COMPLETION_PATIENCE_MS = 3000
const NO_ADDRESS =
  'Name an http://, https://, ws://, wss:// or unix: ADDRESS first, as in: cmdwire call http://localhost:8080 --help'

/** The launcher starts a `call` that has its ADDRESS before it comes here. */
export const callMode: Mode = {
  usage: 'ADDRESS [--json] COMMAND ARGS…',
  summary: 'Make one call to a running server, with the token in CMDWIRE_TOKEN; without COMMAND, list the commands',
  flags: { json: { help: 'print the envelope as JSON; it goes after ADDRESS' } },
  start: () => Promise.reject(usageError(NO_ADDRESS)),
}

function throwForShell(error: unknown): never {
  throw error instanceof ServerError ? new LaunchError(error.message, error.status) : error
}

/** `cmdwire call ADDRESS …`. All that follows ADDRESS belongs to the server's commands. */
export async function callServer(address: string, argv: readonly string[]): Promise<unknown> {
  const isUrl = /^(?:http|ws)s?:\/\//i.test(address) && URL.canParse(address)
  if (!isUrl && !/^unix:/i.test(address)) throw usageError(NO_ADDRESS)
  // Help repeats the address, and the client would not send these.
  if (/^\w+:\/\/[^/]*@/.test(address)) throw usageError('An ADDRESS takes no user or password. Set CMDWIRE_TOKEN.')
  const { programAt } = await import('../transports/cli/remote/program.js')
  const patienceMs = argv[0] === COMPLETE_WORDS ? COMPLETION_PATIENCE_MS : PATIENCE_MS
  const name = (): string => `${typedName('cmdwire')} call ${shellWord(address)}`
  const run = await programAt({ address, token: process.env.CMDWIRE_TOKEN, patienceMs }, name).catch((error) =>
    throwForShell(error instanceof TypeError ? usageError(error.message) : error),
  )
  return run(argv).catch(throwForShell)
}

/** Completes the words after `call`. bash cuts an address at its colons, and leaves its quotes on. */
export async function completeCall(words: readonly string[]): Promise<unknown> {
  const isColons = (word = ''): boolean => /^:+$/.test(word)
  let end = 1
  while (end < words.length && (isColons(words[end]) || isColons(words[end - 1]))) end++
  const address = words
    .slice(0, end)
    .join('')
    .replace(/^(["'])(.*)\1$/, '$2')
  return end < words.length && callServer(address, [COMPLETE_WORDS, ...words.slice(end)])
}
