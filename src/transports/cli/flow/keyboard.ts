const { createInterface } = process.getBuiltinModule('node:readline')
const { Writable } = process.getBuiltinModule('node:stream')

/** Reads lines from a terminal. It holds the terminal only while a line is wanted. */
export class Keyboard {
  /** Pasted lines arrive together, and those after the first are for later prompts. Undefined is Ctrl-D. */
  readonly #lines: (string | undefined)[] = []
  #unfinished = ''

  /** The next line; undefined at Ctrl-D, or once the signal is aborted. */
  async line(prompt: string, hidden: boolean, signal: AbortSignal): Promise<string | undefined> {
    if (this.#lines.length === 0 && !signal.aborted) await this.#read(prompt, hidden, signal)
    return signal.aborted ? undefined : this.#lines.shift()
  }

  async #read(prompt: string, hidden: boolean, signal: AbortSignal): Promise<void> {
    const { stdin, stderr } = process
    if (stdin.readableEnded || stdin.destroyed) return
    const output = hidden ? new Writable({ write: (_chunk, _encoding, done) => done() }) : stderr
    const reader = createInterface({ input: stdin, output, prompt, terminal: true, historySize: 0, signal })
    let isWanted = true
    await new Promise<void>((resolve) => {
      const take = (line?: string): void => {
        if (isWanted) this.#lines.push(line)
        resolve()
      }
      reader.on('line', take).on('close', take).on('error', resolve)
      // While a line is edited, Ctrl-C comes as a key and not as a signal.
      reader.on('SIGINT', () => process.emit('SIGINT', 'SIGINT'))
      reader.on('SIGCONT', () => reader.prompt())
      if (hidden) stderr.write(prompt)
      reader.prompt()
      if (this.#unfinished) reader.write(this.#unfinished)
    })
    this.#unfinished = reader.line
    isWanted = false
    reader.close()
    if (hidden || this.#lines[0] === undefined) stderr.write('\n')
  }
}
