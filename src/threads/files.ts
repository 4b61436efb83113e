// Node 20 clones a File as a Blob, which has no name. So the files of a call in process cross in a wrapper.
import { replaceObjects } from '../base/data-copy.js'
import { isFile } from '../base/files.js'

interface Wrapped {
  readonly '~file': Blob
  readonly name: string
  readonly lastModified: number
}

const wrap = (value: object): Wrapped | undefined =>
  isFile(value) ? { '~file': value, name: value.name, lastModified: value.lastModified } : undefined

function unwrap(value: object): File | undefined {
  const { '~file': blob, name, lastModified } = value as Partial<Wrapped>
  return blob instanceof Blob ? new File([blob], name!, { type: blob.type, lastModified: lastModified! }) : undefined
}

export const wrapFiles = <Data>(data: Data): Data => replaceObjects(data, wrap) as Data
export const unwrapFiles = <Data>(data: Data): Data => replaceObjects(data, unwrap) as Data
