import { CANNOT_START, sayFailure } from '../../base/failure-line.js'
import type { Limits } from '../../base/limits.js'
import { exit, flushed, reserveStdout } from '../../base/process-streams.js'
import { within } from '../../base/promises.js'
import { isBlockingPipe, unblockStdout } from '../../base/windows-pipes.js'
import type { Service } from '../../commands/services/service.js'
import { StreamConnection, type StreamProtocol } from '../../messages/connection.js'
import type { Conversation } from '../../messages/conversation.js'
import type { ByteSink, LineWriter } from '../../messages/line-writer.js'
import { setUp } from '../../server/set-up.js'
import { closeService, LAST_WRITES_MS, OUT_OF_TIME, SHUTTING_DOWN, supervise } from '../../server/supervise.js'
import { ReaderWatch } from './reader-watch.js'

const CONGESTED_AT = 1024 * 1024

/** What is spoken on the lines: cmdwire's own conversation, JSON-RPC or MCP. */
export type LineProtocol = StreamProtocol &
  Pick<Conversation, 'drained' | 'idle' | 'refuseNew' | 'stopAll' | 'close'> &
  Partial<Pick<Conversation, 'inputEnded'>> & {
    /** Resolves once the calls that go on without a reader have ended. */
    afterClose?(): Promise<void>
  }

/** Gives stdin, stdout and the life of the process to one conversation. */
export function serveLines(
  service: Service,
  limits: Limits,
  converse: (writer: LineWriter) => LineProtocol,
): Promise<never> {
  const stdout = reserveStdout()
  if (isBlockingPipe(stdout.stream)) unblockStdout(stdout.stream)
  const { stdin } = process
  const sink: ByteSink = {
    write: (chunk, encoding) => stdout.write(chunk, encoding),
    isCongested: () => stdout.stream.writableLength > CONGESTED_AT,
    setPaused: (paused) => (paused ? stdin.pause() : stdin.resume()),
  }
  const connection = new StreamConnection(sink, limits, converse, () => onEnd())
  const { conversation, writer } = connection
  const watch = new ReaderWatch(stdout, () => !writer.frame)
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
      if (readerGone && conversation.afterClose) await within(limits.shutdownTimeoutMs, conversation.afterClose())
      await closeService(service, limits.shutdownTimeoutMs)
      writer.flush()
    },
  })
  const onEnd = (): void => {
    connection.end()
    conversation.inputEnded?.()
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
  let settingUp = setUp(service)?.then(
    () => {
      settingUp = undefined
      stdin.resume()
    },
    (error) => {
      sayFailure(error)
      return exit(CANNOT_START)
    },
  )
  stdin.on('data', (chunk: Buffer) => {
    // Calls wait unread, so that their time has not begun. Input is listened to all the same, since it may end.
    if (settingUp) return void stdin.pause().unshift(chunk)
    connection.push(chunk)
  })
  return new Promise(() => {})
}
