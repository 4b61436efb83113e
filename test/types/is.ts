type Equal<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
/** Compiles only where the value has exactly the expected type. */
export const is =
  <Expected>() =>
  <Actual>(_: Actual, ..._mismatch: Equal<Actual, Expected> extends true ? [] : [never]) => {}
