import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import type { Pair } from '../support/caller.js'
import { CASES, ON_STDIO } from '../support/pairs.js'
import { ROOT, start } from '../support/processes.js'
import { throughClients } from './clients.js'

const FOLDER = join(ROOT, 'bench/dotnet')
const PROGRAM = join(FOLDER, 'bin/Release/net10.0/Caller.dll')
/** Four tables of four entrants then take about a minute. */
const ROUNDS = 5

const entrant = (name: string, client: string, server: readonly string[]): Pair => ({
  name,
  caller: (address) => start('dotnet', [PROGRAM, client, address, CASES], {}, 'inherit'),
  server,
})

const PAIRS = [
  entrant('cmdwire', 'cmdwire', ON_STDIO),
  entrant('floor: lines by hand', 'by-hand', ON_STDIO),
  entrant('Jering.Javascript.NodeJS', 'jering', [join(FOLDER, 'jering.cjs')]),
  entrant('StreamJsonRpc', 'streamjsonrpc', [join(FOLDER, 'stream-json-rpc.js')]),
]

export async function fromDotnet(): Promise<void> {
  const build = ['build', FOLDER, '--configuration', 'Release', '--disable-build-servers']
  try {
    execFileSync('dotnet', build, { encoding: 'utf8' })
  } catch (error) {
    throw new Error(`This event needs the .NET 10 SDK and NuGet. ${Object(error).stdout || error}`)
  }
  await throughClients('.NET to a spawned Node, one call at a time', 'one', PAIRS, ROUNDS)
  await throughClients('.NET to a spawned Node, 256 calls in flight', 'calls', PAIRS, ROUNDS)
  await throughClients('.NET to a spawned Node, 8 MiB there and back', 'bytes', PAIRS, ROUNDS)
  await throughClients('.NET to a spawned Node, a stream of rows', 'rows', PAIRS, ROUNDS)
}
