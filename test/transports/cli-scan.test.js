import { scanCommandLine } from 'cmdwire/cli'
import t from 'tap'

const LINES = [
  ['--tag a -v --tag b -- x', 'tag=a v tag=b', ['x']],
  ['--a=b=c --d:e --f= g', 'a=b=c d=e f=', ['g']],
  ['-abc bar -xy=1 -n5 -m-2.5', 'a b c=bar x y=1 n=5 m=-2.5', []],
  ['-5 --by -1.5e3 -x -.5 -', 'by=-1.5e3 x=-.5', ['-5', '-']],
  ['in --force -- --not -- -v', 'force', ['in', '--not', '--', '-v']],
  [`--say "a b" --to='c d' O'Brien --empty "" C:\\x`, 'say=a b to=c d empty=', ["O'Brien", 'C:\\x']],
  ['--Dry-Run --path /mnt/x --rule --- --=x', 'Dry-Run path=/mnt/x rule=---', ['--=x']],
  ['\ufeff --a\tb\r\n', 'a=b', []],
  ['', '', []],
]

t.test('a line is read with no declarations', async (t) => {
  for (const [line, options, operands] of LINES) {
    const scanned = scanCommandLine(line)
    const shown = scanned.ordered.map(([name, value]) => (value === true ? name : `${name}=${value}`))
    t.strictSame([shown.join(' '), scanned.operands], [options, operands], line)
  }
  t.strictSame(scanCommandLine(LINES[0][0]).options, { tag: 'b', v: true })
})

t.test('words are taken as they are', async (t) => {
  t.strictSame(scanCommandLine(['--say', '"a', '--list', '- b c']).options, { say: '"a', list: '- b c' })
})

t.test('the names of Object.prototype are ordinary names', async (t) => {
  const { options } = scanCommandLine('--__proto__ x --constructor')
  t.equal(JSON.stringify(options), '{"__proto__":"x","constructor":true}')
  t.equal(Object.getPrototypeOf(options), Object.prototype)
})

t.test('a slash starts an option only where it is a prefix', async (t) => {
  t.strictSame(scanCommandLine('/new=1').operands, ['/new=1'])
  t.strictSame(scanCommandLine('/new=1 /at /mnt/x', { prefixes: ['/'] }).options, { new: '1', at: '/mnt/x' })
})

t.test('a quote that is never closed is an error', async (t) => {
  t.throws(() => scanCommandLine('--say "a b'), { name: 'SyntaxError', message: /never closed/ })
})
