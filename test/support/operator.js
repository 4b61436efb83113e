import { nkeys } from '@nats-io/transport-node'

const UNLIMITED = { subs: -1, data: -1, payload: -1 }
const base64url = (data) => Buffer.from(data).toString('base64url')

function signed(issuer, subject, nats) {
  const claims = { iss: issuer.getPublicKey(), sub: subject.getPublicKey(), nats: { ...nats, version: 2 } }
  const text = [{ typ: 'JWT', alg: 'ed25519-nkey' }, claims].map((part) => base64url(JSON.stringify(part))).join('.')
  return `${text}.${base64url(issuer.sign(Buffer.from(text)))}`
}

const block = (label, text) => `-----BEGIN ${label}-----\n${text}\n------END ${label}------\n`

/** A broker's configuration with an operator and an account of its own, and the .creds file of a user there. */
export function operatorSetup() {
  const [operator, account, user] = [nkeys.createOperator(), nkeys.createAccount(), nkeys.createUser()]
  const accountToken = signed(operator, account, { type: 'account', limits: { ...UNLIMITED, conn: -1 } })
  return {
    config: [
      `operator: "${signed(operator, operator, { type: 'operator' })}"`,
      'resolver: MEMORY',
      `resolver_preload: { ${account.getPublicKey()}: "${accountToken}" }`,
    ].join('\n'),
    creds: [
      block('NATS USER JWT', signed(account, user, { type: 'user', ...UNLIMITED })),
      block('USER NKEY SEED', Buffer.from(user.getSeed()).toString()),
    ].join('\n'),
  }
}
