import { isFloor, isOwn, type Standing } from './standing.js'

const [WIDTH, LEFT, ROW, MARGIN] = [720, 190, 22, 16]

/** A bar chart as SVG, on its own background so that it reads on light and dark pages. */
export function chart(standings: readonly Standing[]): string {
  const scale = (WIDTH - LEFT - 60) / Math.max(...standings.flatMap(({ shares }) => shares.map(([, share]) => share)))
  const text = (x: number, y: number, words: string, more = ''): string =>
    `<text x="${x}" y="${y}"${more}>${words}</text>`
  let y = MARGIN + 12
  const parts = [text(MARGIN, y, 'Speed as a share of the floor; longer is faster', ' fill="#57606a"')]
  for (const { title, shares } of standings) {
    y += ROW + 10
    parts.push(text(MARGIN, y, title, ' font-weight="600"'))
    for (const [name, share] of shares) {
      y += ROW
      const width = Math.max(1, Math.round(share * scale))
      const fill = isOwn(name) ? '#2563eb' : isFloor(name) ? '#d0d7de' : '#8c959f'
      parts.push(
        text(LEFT - 8, y, name, ' text-anchor="end"'),
        `<rect x="${LEFT}" y="${y - 13}" width="${width}" height="17" rx="2" fill="${fill}"/>`,
        text(LEFT + width + 6, y, share.toFixed(2)),
      )
    }
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y + MARGIN}" width="${WIDTH}" font-family="sans-serif" font-size="13" fill="#1f2328">
<title>cmdwire and its peers, as shares of each event's floor</title>
<rect width="100%" height="100%" rx="6" fill="#fff"/>
${parts.join('\n')}
</svg>
`
}
