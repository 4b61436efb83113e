import { Invalid } from '../../base/invalid.js'
import { composed, NameIndex } from '../../base/names.js'
import { choices } from '../../base/wording.js'
import { offered } from '../descriptor.js'
import { type ReaderFactory, shown } from './reader.js'

const TRUE = /^(?:true|yes|on|1)$/i
const FALSE = /^(?:false|no|off|0)$/i
const NUMBER = /^[+-]?\d+(?:\.\d+)?$/

export const booleanReader: ReaderFactory = (_, secret) => (raw) => {
  if (typeof raw === 'boolean') return raw
  if (typeof raw === 'string' && TRUE.test(raw.trim())) return true
  if (typeof raw === 'string' && FALSE.test(raw.trim())) return false
  return new Invalid(`${shown(raw, secret)} is not true or false`)
}

export const foldMember = (name: string): string => composed(name.trim()).toLowerCase()

export const enumReader: ReaderFactory = (descriptor, secret) => {
  const members = offered(descriptor.members)
  const byName = new NameIndex<string>(foldMember)
  const byNumber = new Map<unknown, string>()
  for (const { name, aliases, value } of members) {
    for (const spelling of [name, ...aliases]) byName.add(spelling, name)
    if (value !== undefined) byNumber.set(value, name)
  }
  const expected = choices(members.map(({ name }) => name))
  const fromText = (text: string): string | undefined =>
    byName.get(text) ?? (NUMBER.test(text.trim()) ? byNumber.get(Number(text)) : undefined)
  return (raw) =>
    (typeof raw === 'string' ? fromText(raw) : byNumber.get(raw)) ??
    new Invalid(`${shown(raw, secret)} is not one of: ${expected}`)
}
