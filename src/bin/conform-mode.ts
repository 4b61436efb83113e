import { LONGEST_TIMER_MS } from '../base/limits.js'
import { exit, flushed, realStdout } from '../base/process-streams.js'
import { type Mode, usageError } from './flags.js'

export const conformMode: Mode = {
  usage: 'URL | -- COMMAND…',
  summary: "Run the protocol's conformance cases against any implementation",
  flags: { 'timeout-ms': { value: 'N', help: 'for each case; default 10000' } },
  async start(given) {
    if (given.operands.length === 0)
      throw usageError('Name an http://, ws:// or unix: address, or a command line after "--".')
    const timeoutMs = given.number('timeout-ms', LONGEST_TIMER_MS) ?? 10_000
    const { conform } = await import('../../protocol/conformance/runner/index.js')
    const stdout = realStdout()
    const passed = await conform(given.operands, timeoutMs, (text) => stdout.write(text))
    await flushed(stdout)
    return exit(passed ? 0 : 1)
  },
}
