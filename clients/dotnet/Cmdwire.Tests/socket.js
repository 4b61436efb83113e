// Listens on a local socket, and joins each connection to the stdio of a server of its own.
import { spawn } from 'node:child_process'
import { createServer } from 'node:net'

const [path, ...words] = process.argv.slice(2)
createServer((socket) => {
  const server = spawn(process.execPath, words, { stdio: ['pipe', 'pipe', 'ignore'] })
  server.stdout.pipe(socket).pipe(server.stdin)
  socket.on('error', () => server.kill())
}).listen(path, () => console.log(JSON.stringify({ url: `unix:${path}` })))
