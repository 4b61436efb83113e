// One OpenTelemetry span for each call, as a child of the caller's. Spans that a command starts become its children.
import { AsyncLocalStorage } from 'node:async_hooks'
import { tracingChannel } from 'node:diagnostics_channel'
import { context, propagation, ROOT_CONTEXT, type Span, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api'
import { NodeTracerProvider, SimpleSpanProcessor, type SpanExporter } from '@opentelemetry/sdk-trace-node'
import { arg, type CallTrace, command, createRegistry, type Middleware } from 'cmdwire'

// This stands in for your own exporter, such as OTLP.
const toStderr: SpanExporter = {
  export(spans, done) {
    for (const span of spans) {
      const { name, status, attributes, parentSpanContext } = span
      console.error(
        JSON.stringify({ name, id: span.spanContext().spanId, parent: parentSpanContext?.spanId, status, attributes }),
      )
    }
    done({ code: 0 })
  },
  shutdown: async () => {},
}
const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(toStderr)] })
provider.register()
const tracer = trace.getTracer('cmdwire')

const channel = tracingChannel<Span, CallTrace>('cmdwire.call')
const spans = new WeakMap<CallTrace, Span>()
const currentSpan = new AsyncLocalStorage<Span>()

channel.start.bindStore(currentSpan, (call) => {
  const attributes = { 'rpc.method': call.command, 'cmdwire.transport': call.transport }
  const { traceparent } = call
  const parent = traceparent ? propagation.extract(ROOT_CONTEXT, { traceparent }) : context.active()
  const span = tracer.startSpan(call.command, { kind: SpanKind.SERVER, attributes }, parent)
  spans.set(call, span)
  return span
})

function endSpan(message: unknown): void {
  const call = message as CallTrace
  const span = spans.get(call)
  if (!span || !call.result) return
  if (call.error) span.setStatus({ code: SpanStatusCode.ERROR, message: call.error.reason ?? 'error' })
  span.end()
}
channel.end.subscribe(endSpan)
channel.asyncEnd.subscribe(endSpan)

const inSpan: Middleware = (_, next) => context.with(trace.setSpan(context.active(), currentSpan.getStore()!), next)

const double = command({
  name: 'double',
  args: { value: arg.integer() },
  async run({ value }) {
    await Promise.resolve()
    tracer.startSpan('multiply').end()
    return value * 2
  },
})

export default createRegistry({
  name: 'traced',
  commands: [double],
  middleware: [inSpan],
  onClose: () => provider.shutdown(),
})
