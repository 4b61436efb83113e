import { shorten } from '../../base/wording.js'

/** One change that breaks a caller, or may. */
export interface Finding {
  /** The way into the value, such as `.tags[]`. */
  readonly path: string
  readonly text: string
  readonly isCertain: boolean
}

export const breaks = (text: string): Finding => ({ path: '', text, isCertain: true })

export const mayBreak = (text: string): Finding => ({ path: '', text, isCertain: false })

export const under = (step: string, findings: readonly Finding[]): Finding[] =>
  findings.map((finding) => ({ ...finding, path: step + finding.path }))

/** Adds the findings about places of which nothing is said yet. */
export const andElsewhere = (findings: readonly Finding[], more: readonly Finding[]): Finding[] => [
  ...findings,
  ...more.filter(({ path }) => !findings.some((finding) => finding.path === path)),
]

export const shown = (value: unknown): string => (value === undefined ? 'none' : shorten(JSON.stringify(value)))

export const changed = (what: string, old: unknown, now: unknown): string =>
  `${what} was ${shown(old)} and is now ${shown(now)}`
