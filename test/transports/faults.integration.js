import t from 'tap'
import { once } from '../support/deadline.js'
import { jsonLines } from '../support/peers.js'
import { APP, LAUNCHER, needs, start, watch } from '../support/processes.js'

t.test(
  'a stdio server on POSIX pipes does not outlive its parent, even behind a shell',
  needs('python3'),
  async (t) => {
    const parent = `import subprocess, sys, time
child = subprocess.Popen(sys.argv[2:], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
child.stdin.write(sys.argv[1].encode()); child.stdin.flush()
print(child.stdout.readline(), flush=True); time.sleep(100)`
    for (const wrapper of [[], ['sh', '-c', '"$@"; true', 'sh']]) {
      const child = start('python3', [
        '-c',
        parent,
        jsonLines({ id: 1, command: 'wait', args: { for: 'ever' } }, { command: 'print' }),
        ...wrapper,
        process.execPath,
        LAUNCHER,
        'stdio',
        APP,
      ])
      const stderr = watch(child.stderr)
      await once(child.stdout, 'data')
      child.kill('SIGKILL')
      // The server shares this stderr, so its end is the server's.
      await once(child.stderr, 'end')
      t.match(stderr.text, /closed/)
    }
  },
)
