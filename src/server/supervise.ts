import { log, stackOf } from '../base/log.js'
import { boundStderr, exit } from '../base/process-streams.js'
import { within } from '../base/promises.js'
import { runningCommands } from '../commands/call/pipeline.js'
import { internalError, type Output, refusal } from '../commands/outcome/output.js'
import type { Service } from '../commands/services/service.js'

export const SHUTTING_DOWN = refusal('unavailable', 'The server is shutting down and takes no new calls.')
export const OUT_OF_TIME = refusal('unavailable', 'The server shut down before this call finished.')

export const EXITED_MID_CALL = 'the process exited while a command was running'

/** How long the last answers get to leave, once nothing is running. */
export const LAST_WRITES_MS = 1000

/** Something that serves calls until it is told to stop. */
export interface Stoppable {
  /** Finishes the running calls, within the shutdown deadline, and runs `onClose`. */
  close(): Promise<void>
  /** Answers every running call with this refusal, now. */
  stopAll(why: Output): void
}

/** Runs `onClose`, which gets as long again as the calls had. */
export async function closeService(service: Service, shutdownTimeoutMs: number): Promise<void> {
  const closing = service.close()
  if (closing && !(await within(Math.max(shutdownTimeoutMs, LAST_WRITES_MS), closing)))
    log('warn', 'onClose did not finish in time')
}

/** An `onClose` that throws must not hide why the server did not start. */
export const closeAfterFailure = (service: Service): Promise<void> =>
  closeService(service, service.limits.shutdownTimeoutMs).catch((error) =>
    log('error', 'onClose failed', { stack: stackOf(error) }),
  )

/** npm and a terminal each pass on the same Ctrl-C, so a signal this soon is not a second one. */
const SAME_SIGNAL_MS = 500

export function logUnhandledRejections(): void {
  process.on('unhandledRejection', (error) => log('error', 'unhandled rejection', { stack: stackOf(error) }))
}

/** Ties the process's life to a server: signals stop it, and stray errors are logged. Returns the way to stop it. */
export function supervise(target: Stoppable): () => void {
  let status = 0
  let stoppedAt: number | undefined
  const stop = (): void => {
    if (stoppedAt !== undefined) return
    stoppedAt = Date.now()
    target.close().then(
      () => exit(status),
      (error) => {
        log('error', 'shutdown failed', { stack: stackOf(error) })
        return exit(1)
      },
    )
  }
  const onSignal = (signal: string): void => {
    log('info', 'shutting down', { signal })
    if (stoppedAt !== undefined && Date.now() - stoppedAt > SAME_SIGNAL_MS) target.stopAll(OUT_OF_TIME)
    stop()
  }
  boundStderr()
  logUnhandledRejections()
  process.on('SIGTERM', onSignal).on('SIGINT', onSignal)
  process.on('uncaughtException', (error) => {
    status = 1
    target.stopAll(internalError(stackOf(error), { uncaught: true }))
    stop()
  })
  // This goes first, so that a transport's own listener can still write the envelopes.
  process.prependListener('exit', () => {
    const commands = runningCommands()
    if (commands.length > 0) target.stopAll(internalError(EXITED_MID_CALL, { commands }))
  })
  return stop
}
