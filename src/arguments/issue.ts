/** One argument that is wrong in a refused call. */
export interface Issue {
  /** The declared outside name, or an unknown name as it was sent. */
  readonly argument: string
  readonly problem: 'missing' | 'invalid' | 'unknown' | 'duplicate'
  readonly message: string
}
