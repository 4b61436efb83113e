import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client'
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio'
import { within } from './deadline.js'
import { LAUNCHER } from './processes.js'

export const NEWEST = '2026-07-28'
export const OLDER = '2025-06-18'

/** The official client, on the server at `url` or else on a spawned `app`. With `fill` it takes forms. */
export async function connectMcp(t, { app, url, revision, headers }, fill) {
  const opening =
    revision === NEWEST
      ? { versionNegotiation: { mode: { pin: revision } } }
      : { supportedProtocolVersions: [revision] }
  const client = new Client(
    { name: 'test', version: '1.0.0' },
    { ...opening, capabilities: fill && { elicitation: {} } },
  )
  if (fill) client.setRequestHandler('elicitation/create', ({ params }, context) => fill(params, context))
  const connected = client.connect(
    url
      ? new StreamableHTTPClientTransport(new URL(`${url}/mcp`), { requestInit: { headers } })
      : new StdioClientTransport({ command: process.execPath, args: [LAUNCHER, 'mcp', app], stderr: 'ignore' }),
  )
  await within(`the MCP server of ${url ?? app} to answer`, connected)
  t.teardown(() => client.close())
  return client
}
