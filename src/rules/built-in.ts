import { foldCommand } from '../base/names.js'
import { type DefinitionRule, definitionRule } from './rule.js'
import { sampleOf } from './validators.js'

/**
 * The steps that every argument takes before the user's rules. A descriptor starts as a required argument named
 * after its key, so each rule is enabled only where the declaration says otherwise.
 */
export const BUILT_IN_RULES: readonly DefinitionRule[] = [
  definitionRule({
    name: 'name-and-aliases',
    enabled: ({ declared }) => declared.name !== undefined || declared.aliases !== undefined,
    ifPresent: (descriptor) => {
      const { name = descriptor.key, aliases = [] } = descriptor.declared
      return { ...descriptor, name, aliases }
    },
  }),
  definitionRule({
    name: 'description',
    enabled: ({ declared }) => declared.description !== undefined,
    ifPresent: (descriptor) => ({ ...descriptor, description: descriptor.declared.description }),
  }),
  definitionRule({
    name: 'required',
    enabled: ({ declared, type }) =>
      type === 'flag' || !!declared.optional || declared.default !== undefined || declared.requiredFor !== undefined,
    ifPresent: (descriptor) => {
      const {
        requiredFor,
        default: fallback = descriptor.type === 'flag' && !descriptor.described ? false : undefined,
      } = descriptor.declared
      const required = requiredFor?.some((name) => foldCommand(name) === foldCommand(descriptor.command)) ?? false
      return { ...descriptor, required, default: required ? undefined : fallback }
    },
  }),
  definitionRule({
    name: 'example',
    enabled: ({ declared, validators }) => declared.example !== undefined || validators.length > 0,
    ifPresent: (descriptor) => {
      // A command's own validator comes last, and its sample suits that command best.
      const sample = descriptor.validators.map(sampleOf).findLast((value) => value !== undefined)
      return { ...descriptor, example: sample ?? descriptor.declared.example }
    },
  }),
  definitionRule({
    name: 'exclude',
    enabled: ({ declared }) => !!declared.exclude,
    ifPresent: (descriptor) => ({ ...descriptor, exclude: true, required: false }),
  }),
]
