import { setTimeout as sleep } from 'node:timers/promises'
import { arg, command } from 'cmdwire'

export const longJob = command({
  name: 'longjob',
  description: 'Work for a while and report progress; it can be cancelled',
  args: {
    steps: arg.integer({ description: 'How many steps to take', default: 20, min: 1, max: 10_000 }),
    stepMs: arg.integer({ description: 'How long each takes, in milliseconds', default: 250, min: 0, max: 60_000 }),
  },
  result: arg.object({ steps: arg.integer() }),
  async run({ steps, stepMs }, { progress, signal }) {
    for (let step = 1; step <= steps; step++) {
      await sleep(stepMs, undefined, { signal })
      await progress(step, steps, `Step ${step} of ${steps}`)
    }
    return { steps }
  },
})
