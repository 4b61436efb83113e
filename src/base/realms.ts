// Under Jest, and in `node:vm`, code has a Date, an Error and an Object of its own, while what Node's modules return is
// made from another set. Clients share this file.

/** `instanceof` for a built-in class, which also knows its instances from another realm. */
export function isA<Class extends abstract new (...args: never) => unknown>(
  value: unknown,
  BuiltIn: Class,
): value is InstanceType<Class> {
  if (typeof value !== 'object' || value === null) return false
  if (value instanceof BuiltIn) return true
  return !(value instanceof Object) && Object.prototype.toString.call(value) === `[object ${BuiltIn.name}]`
}

/** Whether an object is made as `{}` is, in any realm. */
export function isPlainObject(value: unknown): boolean {
  const prototype = Object.getPrototypeOf(value)
  if (prototype === Object.prototype) return true
  return prototype !== null && Object.getPrototypeOf(prototype) === null && Object.hasOwn(prototype, 'isPrototypeOf')
}
