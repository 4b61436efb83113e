import { LAUNCHER, node, outcome } from './processes.js'

export const TRANSPORTS = ['stdio', 'socket', 'websocket', 'http']

/** Runs the client cases against an adapter's command line. They mostly wait, so the transports run side by side. */
export async function conformClient(t, adapter, { transports = TRANSPORTS, except = [], env } = {}) {
  const flags = except.flatMap((title) => ['--except', title])
  const run = (transport) =>
    node([LAUNCHER, 'conform', '--client', ...flags, '--transport', transport, '--', ...adapter], { env })
  for (const { status, stdout, stderr } of await Promise.all(transports.map((each) => outcome(run(each))))) {
    const results = [...stdout.matchAll(/^(not )?ok \d+ - (.*)(?:\n {2}---\n {2}message: (.*))?/gm)]
    for (const [, isFailed, title, message] of results) t.notOk(isFailed, title, { message })
    t.ok(status === 0 && results.length > 50, 'the runner is content', { stderr })
  }
}
