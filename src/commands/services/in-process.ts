import type { Values } from '../../arguments/declaration.js'
import { fileInfoOfSource } from '../../base/files.js'
import { isRecord } from '../../base/json-text.js'
import { isA } from '../../base/realms.js'
import { AsyncQueue, Notifier } from '../../flow/async-queue.js'
import { CANCELLED, Call, type CallIo, type InterimSink } from '../call/call.js'
import { type CallRequest, checkRequest } from '../call/request.js'
import type { CommandOutput, Question } from '../outcome/envelope.js'
import { CommandError } from '../outcome/output.js'
import type { Dispatcher } from './dispatcher.js'
import { shielded } from './listeners.js'

/** What `registry.execute` takes besides the arguments. */
export interface ExecuteOptions {
  /** Cancels the call. */
  readonly signal?: AbortSignal | undefined
  readonly timeoutMs?: number | undefined
  /** Receives interim messages. The command's `emit` waits for a promise that it returns. */
  readonly onInterim?: ((envelope: CommandOutput) => unknown) | undefined
  /** Becomes `context.caller`. */
  readonly caller?: unknown
  /** Makes repeats of this call return its first answer instead of running again. */
  readonly idempotencyKey?: string | undefined
  /** The caller's W3C trace context, for the tracing channel. */
  readonly traceparent?: string | undefined
  /** Answers the command's questions ahead, by name. */
  readonly answers?: Readonly<Values> | undefined
  /** Answers its other questions, by name. Each function gets the question's message. One that throws cancels the call. */
  readonly onAsk?: Readonly<Record<string, ((message: never) => unknown) | undefined>> | undefined
}

/** What `registry.stream` takes besides the arguments. */
export interface StreamOptions extends ExecuteOptions {
  /** The cursor from which a subscription goes on. */
  readonly after?: string | undefined
}

const isSource = (value: unknown): value is Iterable<unknown> | AsyncIterable<unknown> =>
  isRecord(value) && !(value instanceof Uint8Array) && (Symbol.asyncIterator in value || Symbol.iterator in value)

async function* oneByOne(source: Iterable<unknown> | AsyncIterable<unknown>): AsyncGenerator<unknown[]> {
  for await (const item of source) yield [item]
}

/** Takes an iterable that is given for the stream argument out of the arguments, to be fed as the command reads it. */
function withSource(dispatcher: Dispatcher, request: CallRequest): [CallRequest, CallIo['input']] {
  const plan = dispatcher.find(request.command)
  const { args = {} } = request
  const name = plan?.stream && Object.keys(args).find((key) => plan.compiled.fields.indexOf(key) === plan.stream!.index)
  const given = name === undefined ? undefined : args[name]
  const source = isA(given, Blob) ? given.stream() : given
  if (!isSource(source)) return [request, undefined]
  return [
    { ...request, open: true, file: fileInfoOfSource(given as object), args: { ...args, [name!]: undefined } },
    oneByOne(source),
  ]
}

function askCaller(call: Call, onAsk: NonNullable<ExecuteOptions['onAsk']>, { name }: Question, message: unknown) {
  return new Promise((resolve) => {
    call.onEnd(() => resolve(undefined))
    shielded(
      'onAsk',
      async () => {
        try {
          resolve(Object.hasOwn(onAsk, name) ? await onAsk[name]?.(message as never) : undefined)
        } catch (error) {
          call.stop(CANCELLED)
          throw error
        }
      },
      call,
    )
  })
}

function start(dispatcher: Dispatcher, asked: CallRequest, options: ExecuteOptions, takeItems?: InterimSink) {
  const { signal, timeoutMs, caller, idempotencyKey, traceparent, answers, onAsk, onInterim } = options
  const whole = { ...asked, timeoutMs, idempotencyKey, traceparent, answers }
  const why = checkRequest(whole)
  const [request, input] = why ? [{ command: '' }] : withSource(dispatcher, whole)
  const send: InterimSink = (envelope) =>
    takeItems && envelope.items
      ? takeItems(envelope)
      : onInterim && shielded('onInterim', () => onInterim(envelope), call)
  const ask: CallIo['ask'] = onAsk && ((question, message) => askCaller(call, onAsk, question, message))
  const call: Call = new Call(
    request,
    { transport: 'in-process', caller },
    { send: (takeItems ?? onInterim) && send, input, ask },
  ).startClock()
  if (why) call.stop(why)
  const answer = call.answer(signal)
  dispatcher.dispatch(call)
  return { call, answer }
}

export const execute = (
  dispatcher: Dispatcher,
  request: CallRequest,
  options: ExecuteOptions,
): Promise<CommandOutput> => start(dispatcher, request, options).answer

export async function* stream(dispatcher: Dispatcher, request: CallRequest, options: StreamOptions): AsyncGenerator {
  const groups = new AsyncQueue<readonly unknown[]>()
  const taken = new Notifier()
  const sink: InterimSink = ({ items }) => {
    void groups.push(items!)
    return taken.wait()
  }
  const { call, answer } = start(dispatcher, { ...request, stream: true, after: options.after }, options, sink)
  call.onEnd(() => {
    groups.end()
    taken.notify()
  })
  try {
    for await (const items of groups) {
      yield* items
      if (groups.size === 0) taken.notify()
    }
  } finally {
    call.stop(CANCELLED)
  }
  const envelope = await answer
  const text = typeof envelope.message === 'string' ? envelope.message : 'The call failed.'
  if (envelope.status === 'error') throw Object.assign(new CommandError(text, envelope.code), { envelope })
  if (envelope.itemCount === undefined) throw new TypeError(`"${request.command}" has no "yields"; use execute.`)
}
