/** One place inside an argument that is wrong. */
export interface IssueDetail {
  /** The keys and indexes that lead there, from the argument's name on: `['lines', 1, 'count']`. */
  readonly path: readonly (string | number)[]
  /** What is wrong there. For a schema, these are its own words. */
  readonly message: string
}

/** One argument that is wrong in a refused call. */
export interface Issue {
  /** The declared outside name, or an unknown name as it was sent. */
  readonly argument: string
  readonly problem: 'missing' | 'invalid' | 'unknown' | 'duplicate'
  readonly message: string
  /** Each place that is wrong, for a form to show beside its fields. At most 50 are listed. */
  readonly details?: readonly IssueDetail[]
}
