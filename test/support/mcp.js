import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client'
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio'
import { Client as Client1 } from '@modelcontextprotocol/sdk/client/index.js'
import { StdioClientTransport as Stdio1 } from '@modelcontextprotocol/sdk/client/stdio.js'
import { StreamableHTTPClientTransport as Http1 } from '@modelcontextprotocol/sdk/client/streamableHttp.js'
import { ElicitRequestSchema } from '@modelcontextprotocol/sdk/types.js'
import { within } from './deadline.js'
import { LAUNCHER } from './processes.js'

export const NEWEST = '2026-07-28'
export const OLDER = '2025-06-18'

/** SDK 1.x always asks for its own latest revision. */
export const SDK_1 = { sdk: 1, revision: '2025-11-25' }

/** Each official client, as what `connectMcp` takes. */
export const CLIENTS = [{ sdk: 2, revision: NEWEST }, { sdk: 2, revision: OLDER }, SDK_1]

const INFO = { name: 'test', version: '1.0.0' }

function version1(_, options, fill) {
  const client = new Client1(INFO, options)
  if (fill) client.setRequestHandler(ElicitRequestSchema, ({ params }, context) => fill(params, context))
  // Its options come third, after a schema for the result.
  client.callTool = (params, options) => Client1.prototype.callTool.call(client, params, undefined, options)
  client.getNegotiatedProtocolVersion = () => client.transport.protocolVersion
  return { client, Http: Http1, Stdio: Stdio1 }
}

function version2(revision, options, fill) {
  const opening =
    revision === NEWEST
      ? { versionNegotiation: { mode: { pin: revision } } }
      : { supportedProtocolVersions: [revision] }
  const client = new Client(INFO, { ...opening, ...options })
  if (fill) client.setRequestHandler('elicitation/create', ({ params }, context) => fill(params, context))
  return { client, Http: StreamableHTTPClientTransport, Stdio: StdioClientTransport }
}

/** An official client, on the server at `url` or else on a spawned `app`. With `fill` it takes forms. */
export async function connectMcp(t, { app, url, sdk, revision, headers, inputRequired }, fill) {
  const options = { capabilities: fill && { elicitation: {} }, inputRequired }
  const { client, Http, Stdio } = (sdk === 1 ? version1 : version2)(revision, options, fill)
  const transport = url
    ? new Http(new URL(`${url}/mcp`), { requestInit: { headers } })
    : new Stdio({ command: process.execPath, args: [LAUNCHER, 'mcp', app], stderr: 'ignore' })
  // SDK 1.x tells only the transport which revision was agreed.
  transport.setProtocolVersion ??= (protocolVersion) => Object.assign(transport, { protocolVersion })
  await within(`the MCP server of ${url ?? app} to answer`, client.connect(transport))
  t.teardown(() => client.close())
  return client
}
