// A definition rule prepares an argument that callers never see, and a setting rule fills it in on each call.
import { arg, command, createRegistry, definitionRule, settingRule } from 'cmdwire'

class ActivityTracker {
  readonly rows: string[] = []

  constructor(readonly limit = 50) {}

  track(activity: string): void {
    if (this.rows.length < this.limit) this.rows.push(activity)
  }
}

function parseTracker(text: string): ActivityTracker {
  if (!/^[1-9]\d*$/.test(text)) throw new Error('give the most rows to keep, such as 30')
  return new ActivityTracker(Number(text))
}

const prepareTracker = definitionRule({
  name: 'prepare-tracker',
  for: 'tracker',
  enabled: (descriptor) => descriptor.exclude,
  ifPresent: (descriptor) => ({
    ...descriptor,
    // A function, so that each call gets a tracker of its own.
    default: (): ActivityTracker => {
      const tracker = new ActivityTracker()
      tracker.track(`Prepared for ${descriptor.command}`)
      return tracker
    },
  }),
})

const recordRowLimit = settingRule({
  name: 'record-row-limit',
  for: 'tracker',
  enabled: (descriptor) => !descriptor.exclude,
  ifPresent: (tracker: ActivityTracker, { supplied }) => {
    tracker.track(`Row limit ${supplied ? 'given' : 'defaulted'}: ${tracker.limit}`)
    return tracker
  },
})

const backup = command({
  name: 'backup',
  description: 'Show the tracker that the definition rule prepared',
  args: { tracker: arg.custom({ type: 'tracker', parse: parseTracker, exclude: true }) },
  run({ tracker }) {
    tracker.track('Backup started')
    return tracker.rows
  },
})

const report = command({
  name: 'report',
  description: 'Show whether the row limit was given or defaulted',
  args: {
    tracker: arg.custom({
      type: 'tracker',
      parse: parseTracker,
      name: 'maxRows',
      default: () => new ActivityTracker(),
    }),
  },
  run({ tracker }) {
    tracker.track('Report started')
    return tracker.rows
  },
})

export default createRegistry({
  name: 'activity-tracker',
  version: '1.0.0',
  commands: [backup, report],
  rules: [prepareTracker, recordRowLimit],
})
