import type { CommandOutput } from '../commands/outcome/envelope.js'

const BUCKET_SECONDS = [0.001, 0.005, 0.025, 0.1, 0.5, 1, 5, 30, 120]

export const METRICS_TYPE = 'text/plain; version=0.0.4; charset=utf-8'

/** The figures of one command. Plain counters, since a metrics library's label look-up costs as much as a call. */
export class CommandMetrics {
  running = 0
  seconds = 0
  readonly buckets = new Array<number>(BUCKET_SECONDS.length + 1).fill(0)
  /** Calls by their reason, or by their status where they have none. */
  readonly outcomes = new Map<string, number>()

  count({ status, reason }: CommandOutput, ms = 0): void {
    const outcome = reason ?? status
    this.outcomes.set(outcome, (this.outcomes.get(outcome) ?? 0) + 1)
    const seconds = ms / 1000
    this.seconds += seconds
    let bucket = 0
    while (bucket < BUCKET_SECONDS.length && seconds > BUCKET_SECONDS[bucket]!) bucket++
    this.buckets[bucket]!++
  }
}

const header = (name: string, type: string, help: string): string[] => [
  `# HELP ${name} ${help}`,
  `# TYPE ${name} ${type}`,
]

function histogram(name: string, label: string, { buckets, seconds }: CommandMetrics): string[] {
  let total = 0
  const lines = buckets.map((count, index) => {
    total += count
    return `${name}_bucket{${label},le="${BUCKET_SECONDS[index] ?? '+Inf'}"} ${total}`
  })
  return [...lines, `${name}_sum{${label}} ${seconds}`, `${name}_count{${label}} ${total}`]
}

/** A server's figures. Only declared names become labels, so no caller can make the set grow. */
export class Metrics {
  readonly #byCommand = new Map<string, CommandMetrics>()

  of(declaredName = ''): CommandMetrics {
    let metrics = this.#byCommand.get(declaredName)
    if (!metrics) {
      metrics = new CommandMetrics()
      this.#byCommand.set(declaredName, metrics)
    }
    return metrics
  }

  /** In the Prometheus text format. A command's name has no control character, so JSON's escapes are its escapes. */
  text(): string {
    const all = [...this.#byCommand].map(([name, metrics]) => ({ label: `command=${JSON.stringify(name)}`, metrics }))
    const [calls, duration, running] = ['cmdwire_calls_total', 'cmdwire_call_duration_seconds', 'cmdwire_calls_running']
    const lines = [
      ...header(calls, 'counter', 'Calls that have ended, by status or by reason for refusal.'),
      ...all.flatMap(({ label, metrics }) =>
        [...metrics.outcomes].map(([outcome, count]) => `${calls}{${label},outcome="${outcome}"} ${count}`),
      ),
      ...header(duration, 'histogram', 'Time from the start of a call to its final envelope.'),
      ...all.flatMap(({ label, metrics }) => histogram(duration, label, metrics)),
      ...header(running, 'gauge', 'Calls that are running now.'),
      ...all.map(({ label, metrics }) => `${running}{${label}} ${metrics.running}`),
    ]
    return `${lines.join('\n')}\n`
  }
}
