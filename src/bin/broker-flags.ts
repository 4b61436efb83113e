import type { BrokerOptions } from '../transports/nats/options.js'
import { type Flags, type Given, usageError } from './flags.js'

export const BROKER_FLAGS: Flags = {
  nats: { value: 'URL', help: 'the broker; NATS_USER and NATS_PASSWORD, or NATS_TOKEN, sign in' },
  subject: { value: 'NAME', help: 'keeps services apart; default cmdwire' },
  'nats-creds': { value: 'FILE', help: 'a .creds file' },
  'nats-tls-ca': { value: 'FILE', help: 'require TLS, and trust this PEM authority' },
  'nats-tls-cert': { value: 'FILE', help: 'a PEM client certificate' },
  'nats-tls-key': { value: 'FILE', help: 'its PEM key' },
}

/** Undefined where no broker is named. */
export function brokerOptions(given: Given): BrokerOptions | undefined {
  const nats = given.text('nats')
  const stray = Object.keys(BROKER_FLAGS).find((flag) => given.has(flag))
  if (nats === undefined && stray) throw usageError(`--${stray} needs --nats URL.`)
  if (nats === undefined) return undefined
  const [ca, cert, key] = ['ca', 'cert', 'key'].map((part) => given.file(`nats-tls-${part}`))
  const natsTls = (ca ?? cert ?? key) ? { ca, cert, key } : undefined
  return { nats, subject: given.text('subject'), natsCreds: given.file('nats-creds'), natsTls }
}
