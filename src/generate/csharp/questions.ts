import { pascalCase } from '../names.js'
import type { Signature } from '../signatures.js'
import { paragraphs } from '../text.js'
import { namesOf } from './declarations.js'
import { CODECS, type CSharpFile } from './file.js'
import { identifiersFor, memberName } from './identifiers.js'
import { checkedRead } from './reading.js'
import { block, CMDWIRE, INDENT, SYSTEM, stringLiteral, summary, TASK } from './syntax.js'
import type { Types } from './types.js'

/** Declares the class of delegates that answer when the command asks, and gives its name. */
export function declareQuestions(signature: Signature, file: CSharpFile, requests: Types, replies: Types): string {
  const { name: command, title, asks, messages } = signature
  const name = file.typeName(`${title}Questions`)
  const identifiers = identifiersFor(namesOf(asks), (ask) => `On${memberName(ask)}`, [name])
  const methods = asks.flatMap((ask, index) => {
    const type = requests.of(ask.shape, `${title}Answer${pascalCase(ask.name)}`)
    const help = summary(ask.notes, `Answers the question ${stringLiteral(ask.name)}.`)
    const head = (gives: string): string =>
      `public ${name} ${identifiers[index]}(${SYSTEM}.Func<${CMDWIRE}.Question, ${gives}> answer)`
    const handler = block(
      [`this._questions = this._questions.On(${stringLiteral(ask.name)}, async question =>`],
      [
        'var value = await answer(question).ConfigureAwait(false);',
        `return ${CMDWIRE}.Answer.Write(writer => ${CODECS}.${type.codec}(writer, value));`,
      ],
      ');',
    )
    const shape = messages.get(ask.name)
    const message = shape && replies.of(shape, `${title}${pascalCase(ask.name)}Message`)
    // With two parameters, a lambda cannot be taken for one of the other overloads.
    const typed = [type.name, `${TASK}<${type.name}>`].flatMap((gives) => {
      if (!message) return []
      const delegate = `${SYSTEM}.Func<${message.name}, ${CMDWIRE}.Question, ${gives}>`
      const read = checkedRead('question.Message', message.name, message.codec)
      const body = `${INDENT}this.${identifiers[index]}(question => answer(${read}, question));`
      return [[...help, `public ${name} ${identifiers[index]}(${delegate} answer) =>`, body]]
    })
    return [
      ...typed,
      [
        ...help,
        `${head(type.name)} =>`,
        `${INDENT}this.${identifiers[index]}(question => ${TASK}.FromResult<${type.name}>(answer(question)));`,
      ],
      block([...help, head(`${TASK}<${type.name}>`)], [...handler, 'return this;']),
    ]
  })
  const head = [
    ...summary([], `What answers the questions of ${stringLiteral(command)}.`),
    `public sealed class ${name}`,
  ]
  file.declarations.push(block(head, paragraphs([[`internal ${CMDWIRE}.Questions _questions = new();`], ...methods])))
  return name
}
