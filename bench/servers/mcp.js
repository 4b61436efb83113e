// @ts-check
import { McpServer } from '@modelcontextprotocol/server'
import { StdioServerTransport } from '@modelcontextprotocol/server/stdio'
import { User } from './with-zod.js'
import { addUser } from './work.js'

const server = new McpServer({ name: 'bench', version: '1.0.0' })
server.registerTool('adduser', { inputSchema: User }, async (user) => ({
  content: [],
  structuredContent: await addUser(user),
}))
await server.connect(new StdioServerTransport())
