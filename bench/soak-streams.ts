// The part of the soak that streams, through the client and a relay that cuts its connections.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { connect } from 'cmdwire/client'
import { cuttingRelay } from './support/cutting-relay.js'

const [EVENTS, EVENTS_BETWEEN_CUTS, STREAMS, ITEMS] = [2000, 250, 40, 3000]

export const streamTotals = { items: 0, events: 0, cuts: 0, cutShort: 0 }

function* upTo(count: number): Generator<number> {
  for (let n = 0; n < count; n++) yield n
}

/** Each stream is whole, or is left, or throws after a correct start. */
async function echoStreams(address: string): Promise<void> {
  for (const index of upTo(STREAMS)) {
    const leaveAt = index % 4 === 0 ? ITEMS / 3 : undefined
    const client = await connect(address).catch(() => undefined)
    if (!client) continue
    let next = 0
    try {
      for await (const n of client.stream('echo', { numbers: upTo(ITEMS) })) {
        assert.equal(n, next++)
        if (next === leaveAt) break
      }
      assert.equal(next, leaveAt ?? ITEMS)
    } catch (error) {
      if (error instanceof assert.AssertionError) throw error
      streamTotals.cutShort++
    }
    streamTotals.items += next
    await client.close()
  }
}

export async function soakStreams(url: string): Promise<void> {
  const relay = await cuttingRelay(url)
  const addresses = ['ws', 'ws', 'http', 'http'].map((scheme) => `${scheme}://${relay.host}`)
  const [publisher, ...watchers] = await Promise.all([url, ...addresses].map((address) => connect(address)))
  const subscriptions = watchers.map((client) => client.stream('watch'))
  await Promise.all(subscriptions.map(({ ready }) => ready))

  async function follow(events: AsyncIterable<unknown>): Promise<void> {
    let next = 0
    for await (const n of events) {
      assert.equal(n, next++)
      streamTotals.events++
      if (next === EVENTS) return
    }
    assert.fail('a subscription ended by itself')
  }
  async function publish(): Promise<void> {
    for (const n of upTo(EVENTS)) {
      await publisher!.result('publish', { n })
      if (n % EVENTS_BETWEEN_CUTS !== 1) continue
      relay.cut()
      streamTotals.cuts++
      await sleep(50)
    }
  }
  await Promise.all([publish(), ...subscriptions.map(follow), ...addresses.map(echoStreams)])
  await Promise.all(watchers.map((client) => client.close()))
  relay.close()
  // A `finally` that never runs keeps this loop going until the soak's deadline.
  while ((await publisher!.result('unfinished')) !== 0) await sleep(20)
  await publisher!.close()
}
