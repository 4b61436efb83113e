import { type Descriptor, kindOf } from '../arguments/descriptor.js'
import { argumentMistake } from '../base/definition-error.js'
import { fold } from '../base/names.js'
import { quote } from '../base/wording.js'

function checkPositions(positional: Descriptor[], rest: Descriptor | undefined): void {
  positional.sort((a, b) => a.position! - b.position!)
  positional.forEach((descriptor, index) => {
    if (descriptor.position !== index) throw argumentMistake(descriptor, `no argument has position ${index}`)
  })
  const operands = rest ? [...positional, rest] : positional
  operands.forEach((descriptor, index) => {
    const before = operands[index - 1]
    if (descriptor.required && before && !before.required) {
      throw argumentMistake(descriptor, `a required position cannot follow the optional ${quote(before.key)}`)
    }
  })
}

/** Checks that the arguments of one command, or the keys of one object, can be told apart. */
export function checkSiblings(descriptors: readonly Descriptor[]): void {
  const owners = new Map<string, Descriptor>()
  // "=" is in no name, so it keeps short names and positions apart from long names.
  const claim = (slot: string, descriptor: Descriptor, label: string, value?: unknown): void => {
    const owner = owners.get(slot)
    // "dryRun" with the alias "dry-run" says the same thing twice, which is no ambiguity.
    const isRespelling = owner === descriptor && value !== descriptor.name
    if (owner && !isRespelling) {
      const what = value === undefined ? label : `${label} ${quote(value)}`
      throw argumentMistake(descriptor, `${what} is already taken by the argument ${quote(owner.key)}`)
    }
    owners.set(slot, descriptor)
  }
  const positional: Descriptor[] = []
  for (const descriptor of descriptors) {
    const { name, aliases, short, position, rest, exclude } = descriptor
    if (exclude) continue
    claim(fold(name), descriptor, 'the name', name)
    for (const alias of aliases) claim(fold(alias), descriptor, 'the alias', alias)
    if (short !== undefined) claim(`short=${short}`, descriptor, 'the short name', short)
    if (kindOf(descriptor) === 'stream') claim('stream=', descriptor, 'the one stream of a command')
    if (rest) claim('rest=', descriptor, 'the rest of the operands')
    if (position !== undefined) {
      claim(`position=${position}`, descriptor, 'position', position)
      positional.push(descriptor)
    }
  }
  if (positional.length > 0) checkPositions(positional, owners.get('rest='))
}
