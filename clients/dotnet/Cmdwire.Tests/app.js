// The shared fixtures in one registry, and a few commands that only these tests call.
import { tracingChannel } from 'node:diagnostics_channel'
import { arg, command, createRegistry } from 'cmdwire'
import { commands as flow, topics } from '../../../test/fixtures/flow-app.js'
import { commands as typed } from '../../../test/fixtures/typed-http-app.js'

let traceparent
tracingChannel('cmdwire.call').start.subscribe((trace) => {
  traceparent = trace.traceparent
})

const optional = { optional: true }
const commands = [
  ...flow,
  ...typed.filter(({ name }) => name === 'fail'),
  command({ name: 'traceparent', run: () => traceparent }),
  command({
    name: 'repeat',
    args: { texts: arg.stream(arg.string()) },
    yields: arg.string(),
    run: ({ texts }) => texts,
  }),
  command({
    name: 'same',
    args: { value: arg.json({}, optional), note: arg.string({ ...optional, nullable: true }) },
    run: (args) => args,
  }),
]

export default createRegistry({ name: 'dotnet', version: '1.0.0', topics, commands })
