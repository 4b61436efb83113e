import type { Writable } from 'node:stream'
import { isBlockingPipe, openStderr, unblockStderr } from '../../src/base/windows-pipes.js'

/** How much may wait for the reader of this process's stderr. */
const MOST_WAITING = 1024 * 1024

let leftOut = 0
let ownStream: Writable | undefined

/** Where `process.stderr` would block, the client has a stream of its own, and leaves the program's as it is. */
function target(): Writable {
  if (!isBlockingPipe(process.stderr)) return process.stderr
  ownStream ??= unblockStderr(openStderr())
  return ownStream
}

/** A reader that has gone must not end this process. */
function afterWrite(error: Error | null | undefined): void {
  if (error && target().listenerCount('error') === 0) target().once('error', () => {})
}

function sayWhatIsLeftOut(): void {
  const note = `\ncmdwire: ${leftOut} characters of a child's stderr were left out, as they were not read in time.\n`
  leftOut = 0
  target().write(note, afterWrite)
}

/** Writes a child's text to this process's stderr. Waiting for a slow reader would hold up the child's calls. */
export function passOn(text: string): void {
  const stderr = target()
  if (leftOut === 0 && stderr.writableLength < MOST_WAITING) stderr.write(text, afterWrite)
  else {
    if (leftOut === 0) stderr.once('drain', sayWhatIsLeftOut)
    leftOut += text.length
  }
}
