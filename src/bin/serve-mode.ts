import { readFileSync } from 'node:fs'
import { reasonOf } from '../arguments/wording.js'
import type { ServeOptions } from '../transports/http/options.js'
import { realStdout } from '../transports/process/streams.js'
import { LaunchError } from './failure.js'
import { type Given, LOG_FLAG, limitFlags, type Mode, usageError, wholeNumber } from './flags.js'
import { loadApp } from './load-app.js'

export function readFlagFile(given: Given, flag: string): Buffer | undefined {
  const file = given.text(flag)
  try {
    return file === undefined ? undefined : readFileSync(file)
  } catch (error) {
    throw new LaunchError(`--${flag} cannot be read: ${reasonOf(error)}`)
  }
}

function serveOptions(given: Given): ServeOptions {
  if (given.has('tls-cert') !== given.has('tls-key')) throw usageError('--tls-cert and --tls-key go together.')
  const [cert, key] = [readFlagFile(given, 'tls-cert'), readFlagFile(given, 'tls-key')]
  const listed = (flag: string): string[] => given.all(flag).flatMap((value) => value.split(',').map((it) => it.trim()))
  return {
    port: given.number('port', 65_535) ?? wholeNumber('CMDWIRE_PORT', process.env.CMDWIRE_PORT || undefined, 65_535),
    host: given.text('host'),
    allowOrigins: listed('allow-origin'),
    allowHosts: listed('allow-host'),
    noAuth: given.has('no-auth'),
    console: !given.has('no-console'),
    tls: cert && key && { cert, key },
    limits: given.limits(),
    supervise: true,
  }
}

export const serveMode: Mode = {
  usage: '[APP]',
  summary: 'Serve HTTP and WebSocket; set CMDWIRE_TOKEN to require a token',
  flags: {
    port: { value: 'N', help: 'default CMDWIRE_PORT or 7707; 0 picks a free one' },
    host: { value: 'HOST', help: 'default loopback' },
    'allow-origin': { value: 'ORIGIN', help: 'let pages of this origin call; may be repeated' },
    'allow-host': { value: 'NAME', help: 'accept this Host where there is no token; may be repeated' },
    'no-auth': { help: 'listen beyond loopback with no token' },
    'no-console': { help: 'do not serve the browser console at /' },
    'tls-cert': { value: 'FILE', help: 'serve HTTPS with this PEM certificate chain' },
    'tls-key': { value: 'FILE', help: 'its PEM key' },
    ...LOG_FLAG,
    ...limitFlags(),
  },
  async start(given) {
    const options = serveOptions(given)
    const registry = await loadApp(given.app())
    const { serve } = await import('../transports/http/serve.js')
    const { url } = await serve(registry, options)
    realStdout().write(`${JSON.stringify({ url })}\n`)
  },
}
