import { exited, launch, watch } from '../support/processes.js'

export const FAILED = { status: 70, stdout: '', stderr: "setting up\ncmdwire: The app's setup failed: no database\n" }

export async function slowly(argv) {
  const child = launch(argv, { env: { SETUP: 'slow', CMDWIRE_LOG: 'info' } })
  const [stdout, stderr] = [watch(child.stdout), watch(child.stderr)]
  await stderr.until(/setting up/)
  return { child, stdout, stderr }
}

export async function checkSignal(t, argv) {
  const { child, stdout, stderr } = await slowly(argv)
  child.kill('SIGTERM')
  await stderr.until(/shutting down/)
  child.kill('SIGUSR2')
  await stderr.until(/closed the state/)
  t.strictSame([await exited(child), stdout.text], [0, ''])
}
