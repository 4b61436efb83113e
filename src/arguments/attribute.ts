/** A fact attached to an argument, for rules to act on. */
export interface AttributeUse<Value = unknown> {
  readonly attribute: AnyAttribute
  readonly value: Value
}

/** A kind of fact. Call it to attach a value: `arg.number({ attributes: [Unit('kg')] })`. */
export interface Attribute<Value = void> {
  (value: Value): AttributeUse<Value>
  readonly attributeName: string
}

/** An attribute, whatever its value. */
export type AnyAttribute = ((value: never) => unknown) & { readonly attributeName: string }

/** Declares an attribute. Rules match it by identity, so the name only serves messages. */
export function attribute<Value = void>(name: string): Attribute<Value> {
  const self: Attribute<Value> = Object.assign((value: Value) => ({ attribute: self, value }), { attributeName: name })
  return self
}
