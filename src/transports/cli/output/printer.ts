import { asciiJson } from '../../../base/log.js'
import { printable } from '../../../base/printable.js'
import { ignoreErrors, stderrFlushed } from '../../../base/process-streams.js'
import type { Json } from '../../../base/wire-value.js'
import { type CommandOutput, isoText, type Progress } from '../../../commands/outcome/envelope.js'
import { encode } from '../../../messages/codec.js'
import { layOut } from './layout.js'
import { ProgressBar } from './progress-bar.js'
import { hasOpenStreams, Stdout } from './stdout.js'

const COLOURS = { success: 32, warning: 33, info: 36, error: 31 }

function localTime(timestamp: string): string {
  const time = new Date(timestamp)
  time.setTime(time.getTime() - time.getTimezoneOffset() * 60_000)
  return isoText(time).slice(0, 19).replace('T', ' ')
}

const isTerminal = (stream: NodeJS.WriteStream | undefined): boolean =>
  stream?.isTTY === true && process.env.TERM !== 'dumb'
const counted = ({ done, total }: Progress): string => (total === undefined ? `${done}` : `${done}/${total}`)

function messageLines({ message, issues, progress, data }: CommandOutput): string[] {
  // One problem a line, with whatever the message says beyond them.
  const listed = issues?.map((issue) => issue.message)
  const beyond = listed && String(message).slice(listed.join(' ').length).trim()
  const shown = listed ? [...listed, ...(beyond ? [beyond] : [])].join('\n') : (message as Json)
  const lines = shown === null ? [progress ? '' : '(no message)'] : layOut(shown)
  if (progress) lines[0] = `[${counted(progress)}] ${lines[0]}`.trimEnd()
  return data === undefined ? lines : [...lines, ...layOut({ data: data as Json }).slice(1)]
}

function asText(envelope: CommandOutput, stream: NodeJS.WriteStream | undefined): string {
  const { status, code, timestamp, error } = envelope
  const label = `${status.toUpperCase()} (${code})${error === undefined ? '' : ` ${printable(error)}`}`
  const coloured = isTerminal(stream) && !process.env.NO_COLOR ? `\x1b[${COLOURS[status]}m${label}\x1b[0m` : label
  const lines = messageLines(envelope)
  const gap = lines[0] === '' && lines.length > 1 ? '' : ' '
  return `[${localTime(timestamp)}] ${coloured} :${gap}${lines.join('\n')}\n`
}

/** Writes envelopes for a person, or as JSON. */
export class Printer {
  readonly json: boolean
  readonly stdout = new Stdout()
  #bar: ProgressBar | undefined

  constructor(json: boolean) {
    this.json = json
  }

  get #stderr(): NodeJS.WriteStream {
    ignoreErrors(process.stderr)
    return process.stderr
  }

  /** The width to wrap help to: a terminal's, and none for a pipe unless COLUMNS says so. */
  widthOf(where: 'stdout' | 'stderr'): number {
    const columns = where === 'stdout' ? this.stdout.terminal?.columns : this.#stderr.columns
    return columns || Number(process.env.COLUMNS) || Number.POSITIVE_INFINITY
  }

  out(text: string): void {
    this.stdout.write(text)
  }

  /** Writes items or bytes. It returns a promise while the reader is behind. */
  data(data: string | Uint8Array): Promise<void> | undefined {
    if (this.#bar && this.stdout.terminal) this.#bar.clear()
    return this.stdout.send(data)
  }

  err(text: string): void {
    this.#bar?.clear()
    this.#stderr.write(text)
  }

  interim(envelope: CommandOutput): Promise<void> | undefined {
    const stderr = this.#stderr
    if (envelope.progress && isTerminal(stderr)) {
      this.#bar ??= new ProgressBar(stderr)
      this.#bar.show(envelope.progress, typeof envelope.message === 'string' ? envelope.message : '')
      return undefined
    }
    this.#bar?.clear()
    stderr.write(this.json ? `${asciiJson(encode(envelope))}\n` : asText(envelope, stderr))
    return stderr.writableNeedDrain ? stderrFlushed() : undefined
  }

  final(envelope: CommandOutput): void {
    this.#bar?.clear()
    if (this.json) return this.out(`${asciiJson(encode(envelope))}\n`)
    this.#noteIgnored(envelope)
    if (envelope.status === 'error') this.err(asText(envelope, this.#stderr))
    else this.out(asText(envelope, this.stdout.terminal))
  }

  /** The end of a call whose data is on stdout. It goes to stderr, and only where it has something to say. */
  finalBesideData(envelope: CommandOutput): void {
    this.#bar?.clear()
    const { status, code, message, ignored } = envelope
    const isPlain = status === 'success' && code === 0 && message === null
    if (!this.json) this.#noteIgnored(envelope)
    if (this.json && (ignored || !isPlain)) this.err(`${asciiJson(encode(envelope))}\n`)
    else if (!isPlain) this.err(asText(envelope, this.#stderr))
  }

  #noteIgnored({ ignored }: CommandOutput): void {
    if (ignored) this.err(`${layOut(`Ignored: ${ignored.join(', ')}`).join('\n')}\n`)
  }

  /** Resolves once all is written, to whether it could be. A full disk must not look like success. */
  async finish(): Promise<boolean> {
    const failure = await this.stdout.finish()
    if (failure) this.err(`The output could not be written: ${failure.message}\n`)
    if (hasOpenStreams()) await stderrFlushed()
    return !failure
  }
}
