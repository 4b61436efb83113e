import { Invalid } from '../../base/invalid.js'
import { isA } from '../../base/realms.js'
import { dayParser, ISO_LAYOUT, utcDay, writeDay } from '../date-layout.js'
import { type ReaderFactory, shown } from './reader.js'

const DAY_MS = 86_400_000

/** RFC 3339 without the leap second, which a Date cannot hold. */
export const DATE_TIME_PATTERN =
  '^(\\d{4})-(\\d\\d)-(\\d\\d)[Tt ]([01]\\d|2[0-3]):([0-5]\\d):([0-5]\\d)(?:\\.(\\d+))?' +
  '(?:[Zz]|([+-])([01]\\d|2[0-3]):([0-5]\\d))$'
const DATE_TIME = new RegExp(DATE_TIME_PATTERN)

export const dateReader: ReaderFactory = ({ format = ISO_LAYOUT }, secret) => {
  const parse = dayParser(format)
  const expected = `a date in the form ${format}, such as ${writeDay(utcDay(2024, 1, 31)!, format)}`
  return (raw) => {
    if (isA(raw, Date) && raw.getTime() % DAY_MS === 0) return new Date(raw)
    const day = typeof raw === 'string' ? parse(raw.trim()) : undefined
    return day ?? new Invalid(`${shown(raw, secret)} is not ${expected}`)
  }
}

function parseDateTime(text: string): Date | undefined {
  const match = DATE_TIME.exec(text)
  if (!match) return undefined
  const part = (index: number): number => Number(match[index] ?? 0)
  const date = utcDay(part(1), part(2), part(3))
  const offset = (match[8] === '-' ? -1 : 1) * (part(9) * 60 + part(10))
  date?.setUTCHours(part(4), part(5) - offset, part(6), Number((match[7] ?? '').slice(0, 3).padEnd(3, '0')))
  return date
}

export const dateTimeReader: ReaderFactory = (_, secret) => (raw) => {
  if (isA(raw, Date) && !Number.isNaN(raw.getTime())) return new Date(raw)
  const time = typeof raw === 'string' ? parseDateTime(raw.trim()) : undefined
  return time ?? new Invalid(`${shown(raw, secret)} is not a date and time with a zone, such as 2024-01-31T09:30:00Z`)
}
