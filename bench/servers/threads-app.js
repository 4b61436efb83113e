// @ts-check
import { arg, command, createRegistry } from 'cmdwire'

const args = { times: arg.integer() }

/** @type {(n: number) => boolean} */
function isPrime(n) {
  for (let divisor = 2; divisor * divisor <= n; divisor++) if (n % divisor === 0) return false
  return true
}

/**
 * Counts the primes below 10,000, so many times over. Unlike a spin on the clock, it is slower on a shared core.
 * @type {(args: { times: number }) => number}
 */
function countPrimes({ times }) {
  let count = 0
  for (let time = 0; time < times; time++) for (let n = 2; n < 10_000; n++) if (isPrime(n)) count++
  return count
}

export default createRegistry({
  module: import.meta.url,
  commands: [
    command({ name: 'threaded', thread: true, args, run: countPrimes }),
    command({ name: 'unthreaded', args, run: countPrimes }),
    command({ name: 'empty', thread: true, run: () => 1 }),
  ],
})
