import type { CommandOutput } from '../../../src/commands/outcome/envelope.js'
import { check, checkItems } from './expectation.js'
import type { Line } from './lines.js'

/** One step of a conversation, as README.md describes it. */
export interface Step {
  readonly send?: unknown
  readonly sendText?: string
  readonly sendBytes?: string
  readonly sendRaw?: string
  readonly fast?: boolean
  readonly endInput?: boolean
  readonly expect?: unknown
  readonly expectItems?: readonly unknown[]
  readonly expectFinal?: unknown
}

const LAST_CALL: readonly Step[] = [
  { send: { command: 'echo', args: { text: 'nothing more' } } },
  { expect: { message: 'nothing more' } },
]

/** Plays the steps of one case on a fresh line. */
export class Script {
  readonly #line: Line
  #cursor: string | undefined

  constructor(line: Line) {
    this.#line = line
  }

  async play(steps: readonly Step[], breaks = false): Promise<void> {
    const ends = steps.some(({ endInput }) => endInput)
    for (const step of ends || breaks ? steps : [...steps, ...LAST_CALL]) await this.#take(step)
    if (!ends) return
    if ((await this.#line.replies.next()) !== undefined) throw new Error('there is more output than was asked for')
    const status = await (this.#line.pipe?.status ?? 0)
    if (status !== 0) throw new Error(`the process should exit with 0, not ${status}`)
  }

  async #take(step: Step): Promise<void> {
    const line = this.#line
    const withCursor = (key: string, value: unknown): unknown =>
      key === 'after' && value === '$cursor' ? this.#cursor : value
    if (step.send !== undefined) line.send(JSON.stringify(step.send, withCursor))
    else if (step.sendText !== undefined) line.send(step.sendText)
    else if (step.sendBytes !== undefined) line.write(Buffer.from(step.sendBytes, 'base64'))
    else if (step.sendRaw !== undefined) line.write(Buffer.from(step.sendRaw))
    else if (step.endInput) line.pipe?.end()
    else if (step.fast) await this.#goFast()
    else if (step.expectItems) await this.#expectItems(step.expectItems)
    else if (step.expectFinal) await this.#expectFinal(step.expectFinal)
    else await this.#expect(step.expect)
  }

  async #expect(expected: unknown): Promise<CommandOutput> {
    const reply = await this.#line.replies.next()
    if (reply === undefined) throw new Error('the peer ended without answering')
    check(reply, expected)
    this.#cursor = (reply as CommandOutput).cursor ?? this.#cursor
    return reply as CommandOutput
  }

  async #goFast(): Promise<void> {
    this.#line.send('{"id":0,"command":"$fast"}')
    await this.#expect({ id: 0, status: 'success', message: { fast: 1 } })
    this.#line.replies.isFast = true
  }

  async #expectItems(expected: readonly unknown[]): Promise<void> {
    const items: unknown[] = []
    while (items.length < expected.length) items.push(...((await this.#expect({ interim: true })).items ?? []))
    checkItems(items, expected)
  }

  async #expectFinal(expected: unknown): Promise<void> {
    let reply = await this.#expect({})
    for (; reply.interim; reply = await this.#expect({})) checkItems(reply.items ?? [], [])
    check(reply, expected)
  }
}
