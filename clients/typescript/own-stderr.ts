/** How much may wait for the reader of this process's stderr. */
const MOST_WAITING = 1024 * 1024

let leftOut = 0

/** A reader that has gone must not end this process. */
function afterWrite(error: Error | null | undefined): void {
  if (error && process.stderr.listenerCount('error') === 0) process.stderr.once('error', () => {})
}

function sayWhatIsLeftOut(): void {
  const note = `\ncmdwire: ${leftOut} characters of a child's stderr were left out, as they were not read in time.\n`
  leftOut = 0
  process.stderr.write(note, afterWrite)
}

/** Writes a child's text to this process's stderr. Waiting for a slow reader would hold up the child's calls. */
export function passOn(text: string): void {
  const { stderr } = process
  if (leftOut === 0 && stderr.writableLength < MOST_WAITING) stderr.write(text, afterWrite)
  else {
    if (leftOut === 0) stderr.once('drain', sayWhatIsLeftOut)
    leftOut += text.length
  }
}
