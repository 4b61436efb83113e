import { SetupError } from '../commands/services/resources.js'
import type { Service } from '../commands/services/service.js'

/** As `service.open()`. A `setup` that waits on nothing fails, where Node would end the process without a word. */
export function setUp(service: Service): Promise<void> | undefined {
  const opening = service.open()
  if (!opening) return undefined
  return new Promise((resolve, reject) => {
    const onStuck = (): void => reject(new SetupError('its promise can never settle, since nothing is left running.'))
    process.once('beforeExit', onStuck)
    opening.then(resolve, reject).finally(() => process.off('beforeExit', onStuck))
  })
}
