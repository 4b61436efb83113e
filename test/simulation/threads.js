// The real pool and the real relay, with threads that are only queues of messages.
import { ServiceWrapper } from '../../src/commands/services/service.js'
import { Duplex } from '../../src/messages/duplex.js'
import { Relay } from '../../src/messages/relay.js'
import { Pool } from '../../src/threads/pool.js'

function port(world) {
  const deliveries = []
  world.actors.add({
    get isReady() {
      return deliveries.length > 0
    },
    step: () => deliveries.shift()(),
  })
  return (deliver) => void deliveries.push(deliver)
}

class FakeThread {
  isReady = false
  #relay

  constructor(world, service, host) {
    Object.assign(this, { world, service, host, toThread: port(world), toMain: port(world) })
    this.toMain(() => {
      this.isReady = true
      host.onIdle(this)
    })
  }

  get isParked() {
    return this.#relay?.isParked ?? false
  }

  run(call) {
    const { service, host, toThread, toMain } = this
    let duplex
    const send = (message) => toThread(() => duplex.receive(message))
    const relay = new Relay(call, 1, { send, onChange: () => host.onChange() })
    const request = relay.request()
    this.#relay = relay
    toThread(() => {
      const toCaller = (envelope) => toMain(() => relay.receive(envelope))
      duplex = new Duplex(request, call.peer, { send: toCaller, limits: service.limits, clock: this.world.clock })
      duplex.call.onEnd((envelope) =>
        toMain(() => {
          this.#relay = undefined
          host.onIdle(this)
          relay.receive(envelope)
        }),
      )
      service.dispatch(duplex.call.startClock())
    })
  }
}

/** Sends each call with the argument `thread` through a pool. */
export class WithThreads extends ServiceWrapper {
  onDispatch = () => {}

  constructor(world, inner) {
    super(inner)
    this.pool = new Pool((host) => new FakeThread(world, inner, host), world.clock)
  }

  dispatch(call) {
    this.onDispatch(call)
    if (call.request.args?.thread && !call.ended) this.pool.add(call)
    else this.inner.dispatch(call)
  }
}
