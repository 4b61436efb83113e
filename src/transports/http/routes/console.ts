import type { FastifyInstance, FastifyReply } from 'fastify'
import { FOR_PAGES } from '../server/guard.js'

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join('; ')

const HEADERS = { 'content-security-policy': POLICY, 'x-content-type-options': 'nosniff', 'cache-control': 'no-cache' }

const TYPES_OF_ASSETS = {
  'console.js': 'text/javascript',
  'console.css': 'text/css',
  'console.svg': 'image/svg+xml',
}

async function sendFile(reply: FastifyReply, name: string, type: string): Promise<FastifyReply> {
  const { CONSOLE_FILES } = await import('./console-files.js')
  return reply.headers(HEADERS).type(`${type}; charset=utf-8`).send(CONSOLE_FILES[name])
}

/** Serves the browser console at the root of a scope. Its files need no token, and are loaded on first request. */
export function addConsole(scope: FastifyInstance): void {
  scope.get('/', FOR_PAGES, async (request, reply) => {
    const lastSegment = request.url.split('?')[0]!.split('/').at(-1)
    // The page's relative URLs need the slash. This one is relative too, since a proxy may have changed the path.
    if (lastSegment) return reply.redirect(`./${lastSegment}/`)
    return sendFile(reply, 'index.html', 'text/html')
  })
  for (const [name, type] of Object.entries(TYPES_OF_ASSETS)) {
    scope.get(`/${name}`, FOR_PAGES, (_, reply) => sendFile(reply, name, type))
  }
}
