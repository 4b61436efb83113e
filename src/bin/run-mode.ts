import { reserveStdout } from '../base/process-streams.js'
import { COMPLETE_WORDS, runNamed } from '../transports/cli/run.js'
import { shellWord, typedName } from '../transports/cli/shell.js'
import { loadApp } from './load-app.js'

/** `cmdwire run APP …`. All that follows APP belongs to the app, so it takes no flags of the launcher's. */
export async function runApp(app: string, argv: readonly string[]): Promise<unknown> {
  // What the module prints while it loads must stay out of JSON and of completions.
  if (argv.includes('--json') || argv[0] === COMPLETE_WORDS || argv[0] === '--completion') reserveStdout()
  const registry = await loadApp(app)
  return runNamed(registry, { argv }, () => `${typedName('cmdwire')} run ${shellWord(app)}`)
}
