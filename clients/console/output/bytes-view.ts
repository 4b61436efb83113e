// A command's bytes are never given to the browser as a document: they are saved as a file, or decoded to pixels.
import { button, element } from '../dom.js'
import { sized } from '../wording.js'

const DOWNLOAD_MS = 60_000
const WIDEST_PREVIEW = 1200
const LARGEST_PREVIEWED = 64 * 2 ** 20

/** Raster formats by their first bytes. SVG is a document, and so is not among them. */
const IMAGES: Readonly<Record<string, RegExp>> = {
  png: /^89504e470d0a1a0a/,
  jpeg: /^ffd8ff/,
  gif: /^474946383[79]61/,
  webp: /^52494646.{8}57454250/,
  avif: /^.{8}6674797061766966/,
  bmp: /^424d.{8}00000000/,
}

export function download(parts: BlobPart[], name: string): void {
  const href = URL.createObjectURL(new Blob(parts, { type: 'application/octet-stream' }))
  element('a', { href, download: name }).click()
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MS)
}

async function imageFormatOf(bytes: Blob): Promise<string | undefined> {
  const first = new Uint8Array(await bytes.slice(0, 12).arrayBuffer())
  const hex = Array.from(first, (byte) => byte.toString(16).padStart(2, '0')).join('')
  return Object.keys(IMAGES).find((format) => IMAGES[format]!.test(hex))
}

function canvasOf(image: ImageBitmap, label: string): HTMLElement {
  const canvas = element('canvas', { role: 'img', 'aria-label': `Preview of ${label}` })
  const scale = Math.min(1, WIDEST_PREVIEW / Math.max(image.width, image.height))
  canvas.width = Math.ceil(image.width * scale)
  canvas.height = Math.ceil(image.height * scale)
  canvas.getContext('2d')?.drawImage(image, 0, 0, canvas.width, canvas.height)
  return canvas
}

/** The size of some bytes, a button that saves them, and their picture if they are one. */
export function bytesView(bytes: Blob, label: string, name?: string): HTMLElement {
  const found = imageFormatOf(bytes)
  const facts = element('span', { class: 'muted' }, sized(bytes.size))
  const save = button('Save file', async () => download([bytes], name || `result.${(await found) ?? 'bin'}`))
  const view = element('figure', {}, element('figcaption', {}, element('strong', {}, label), facts, save))

  async function preview(): Promise<void> {
    const format = await found
    if (!format || bytes.size > LARGEST_PREVIEWED) return
    const image = await createImageBitmap(bytes.slice(0, bytes.size, `image/${format}`))
    facts.prepend(`${format.toUpperCase()} · ${image.width} × ${image.height} · `)
    view.prepend(canvasOf(image, label))
    image.close()
  }
  preview().catch(() => facts.append(' · no preview, since it is not a whole image'))
  return view
}
