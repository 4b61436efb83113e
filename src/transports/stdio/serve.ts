import { type Limits, withLimits } from '../../commands/limits.js'
import { dispatcherOf, type Registry } from '../../commands/registry.js'
import { Conversation } from '../../messages/conversation.js'
import { LineReader } from '../../messages/line-reader.js'
import { flushed, reserveStdout, within } from '../process/streams.js'
import { closeService, LAST_WRITES_MS, OUT_OF_TIME, SHUTTING_DOWN, supervise } from '../process/supervise.js'
import { LineWriter } from './line-writer.js'
import { ReaderWatch } from './reader-watch.js'

/** What `serveStdio` takes. */
export interface StdioOptions {
  /** Changes the registry's limits. */
  readonly limits?: Partial<Limits>
}

/**
 * Serves the registry as JSON lines on stdin and stdout. It takes over the process: other output goes to stderr,
 * and the process exits when input has ended and every call is answered. So the promise never settles.
 */
export function serveStdio(registry: Registry, options: StdioOptions = {}): Promise<never> {
  const service = dispatcherOf(registry)
  const limits = withLimits(service.limits, options.limits)
  const stdout = reserveStdout()
  const { stdin } = process
  const writer = new LineWriter(stdout, (paused) => (paused ? stdin.pause() : stdin.resume()))
  const conversation = new Conversation(service, { transport: 'stdio' }, writer, limits)
  const reader = new LineReader(conversation, limits.maxMessageBytes)
  const watch = new ReaderWatch(stdout)
  let readerGone = false

  const answered = async (): Promise<void> => {
    await conversation.idle()
    writer.flush()
    await flushed(stdout)
  }
  const stop = supervise({
    stopAll: (why) => conversation.stopAll(why),
    async close() {
      conversation.refuseNew(SHUTTING_DOWN)
      if (!readerGone && !(await within(limits.shutdownTimeoutMs, answered()))) {
        conversation.stopAll(OUT_OF_TIME)
        await within(LAST_WRITES_MS, answered())
      }
      await closeService(service, limits.shutdownTimeoutMs)
      writer.flush()
    },
  })
  const onEnd = (): void => {
    reader.end()
    watch.inputEnded()
    answered().then(stop)
  }

  stdout.stream.on('drain', () => conversation.drained())
  stdout.stream.on('error', () => {
    readerGone = true
    conversation.close()
    stop()
  })
  // A command may call process.exit while the replies of others wait for their write.
  process.on('exit', () => writer.flush())
  stdin.on('end', onEnd).on('error', onEnd)
  stdin.on('data', (chunk: Buffer) => {
    writer.gathering = true
    reader.push(chunk)
    writer.gathering = false
    writer.flush()
  })
  return new Promise(() => {})
}
