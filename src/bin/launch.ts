import { requireOwn } from '../base/own-url.js'
import { boundStderr, reserveStdout } from '../base/process-streams.js'
import { serveStdio } from '../transports/stdio/serve.js'
import { fail } from './failure.js'
import { loadApp } from './load-app.js'

/** A shell pays for this on every call, and `require` is quicker. The build gives the module this same name. */
async function loadRunMode(): Promise<typeof import('./run-mode.js')> {
  if (!process.features.require_module) return import('./run-mode.js')
  return requireOwn('./run-mode.js') as typeof import('./run-mode.js')
}

async function startMode(argv: string[]): Promise<unknown> {
  const [mode, app] = argv
  // Whoever spawns this pays for every module on every start, so the usual form loads nothing more.
  if (mode === 'stdio' && argv.length <= 2 && !app?.startsWith('-')) {
    boundStderr()
    reserveStdout()
    return serveStdio(await loadApp(app))
  }
  if (mode === 'run' && app && !app.startsWith('-')) return (await loadRunMode()).runApp(app, argv.slice(2))
  const { launchMode } = await import('./modes.js')
  return launchMode(argv)
}

export const launch = (argv: string[]): Promise<unknown> => startMode(argv).catch(fail)
