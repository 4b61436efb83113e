// A clock and a scheduler that a seed decides, so that any order of events can be tried and tried again.

/** Mulberry32, with the usual helpers. */
export function seeded(seed) {
  let state = seed >>> 0
  const random = () => {
    state = (state + 0x6d2b79f5) >>> 0
    let mixed = Math.imul(state ^ (state >>> 15), state | 1)
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61)
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32
  }
  const int = (least, most) => least + Math.floor(random() * (most - least + 1))
  return Object.assign(random, {
    int,
    chance: (share) => random() < share,
    pick: (list) => list[int(0, list.length - 1)],
  })
}

export class FakeClock {
  #now = 0
  #timers = []
  turns = []

  now() {
    return this.#now
  }

  roughNow() {
    return this.#now
  }

  setTimer(ms, run) {
    const timer = { at: this.#now + ms, run }
    const before = this.#timers.findIndex(({ at }) => at > timer.at)
    this.#timers.splice(before === -1 ? this.#timers.length : before, 0, timer)
    return () => {
      this.#timers = this.#timers.filter((other) => other !== timer)
    }
  }

  nextTurn(run) {
    this.turns.push(run)
  }

  sleep(ms) {
    return new Promise((resolve) => this.setTimer(ms, resolve))
  }

  /** Moves on by at most `ms`, to the next timer if one is due by then. It tells whether one has fired. */
  advance(ms = Number.POSITIVE_INFINITY) {
    const isDue = this.#timers[0]?.at <= this.#now + ms
    if (isDue) {
      const { at, run } = this.#timers.shift()
      this.#now = at
      run()
    } else if (Number.isFinite(ms)) this.#now += ms
    return isDue
  }
}

const MOST_STEPS = 200_000

export class World {
  clock = new FakeClock()
  /** Each has `isReady` and `step()`, like one direction of a connection. */
  actors = new Set()
  /** Called between steps. */
  onStep = () => {}

  constructor(seed = 1) {
    this.random = seeded(seed)
    const { turns } = this.clock
    this.actors.add({
      get isReady() {
        return turns.length > 0
      },
      step: () => turns.shift()(),
    })
  }

  /** Runs until nothing more can happen, or with `untilMs`, nothing before that time. */
  async run(untilMs = Number.POSITIVE_INFINITY) {
    const { clock, random } = this
    for (let steps = 0; steps < MOST_STEPS; steps++) {
      // All promise jobs and ticks have run by then.
      await new Promise(setImmediate)
      this.onStep()
      const ready = [...this.actors].filter(({ isReady }) => isReady)
      const left = untilMs - clock.now()
      if (ready.length === 0) {
        if (!clock.advance(left)) return
      } else if (left >= 1 && random.chance(0.1)) clock.advance(1)
      else random.pick(ready).step()
    }
    throw new Error(`the simulation was still busy after ${MOST_STEPS} steps`)
  }

  /** Runs until nothing more can happen, by when the promise must have settled. */
  async settle(promise, what) {
    let isSettled = false
    const note = () => {
      isSettled = true
    }
    promise.then(note, note)
    await this.run()
    if (!isSettled) throw new Error(`nothing more can happen, and ${what} has not ended`)
    return promise
  }
}
