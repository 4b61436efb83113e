import type { Values } from '../../../arguments/declaration.js'
import type { Issue } from '../../../arguments/issue.js'
import { fromJsonText } from '../../../arguments/readers/json.js'
import { Invalid } from '../../../base/invalid.js'
import { NameIndex } from '../../../base/names.js'
import type { Parameter } from '../../../commands/definition/signature.js'
import { type Files, issueOf } from './files.js'

/** The answer that typed texts stand for, as an option's values would. It may be an `Invalid`. */
export async function answerOf(question: Parameter, texts: readonly string[], files: Files): Promise<unknown> {
  const { item, file } = question
  if (file) return files.read(item ? texts : texts.at(-1)!, question)
  const { type } = item ?? question
  const isJson = (text: string): boolean => type === 'json' || (!!item?.item && text.trimStart().startsWith('['))
  const values = (item ? texts : texts.slice(-1)).map((text) => (isJson(text) ? fromJsonText(text) : text))
  return values.find((value) => value instanceof Invalid) ?? (item ? values : values[0])
}

/** Reads the values of `--answer NAME=VALUE`. An unknown name is left for the pipeline to refuse. */
export async function answersAhead(
  asks: readonly Parameter[],
  pairs: readonly string[],
  files: Files,
): Promise<{ answers: Values; issues: Issue[] }> {
  const questions = new NameIndex<Parameter>()
  for (const question of asks) for (const name of [question.name, ...question.aliases]) questions.add(name, question)
  const answers: Values = Object.create(null)
  const issues: Issue[] = []
  const typed = new Map<Parameter, string[]>()
  for (const pair of pairs) {
    const [, name, text = ''] = /^([^=]+)=(.*)$/s.exec(pair) ?? []
    const question = name === undefined ? undefined : questions.get(name)
    if (question) typed.set(question, [...(typed.get(question) ?? []), text])
    else if (name !== undefined) answers[name] = text
    else {
      // What was typed is not shown, since it may be a secret without its name.
      const message = `An answer is written NAME=VALUE, as in ${asks[0]?.name ?? 'overwrite'}=yes.`
      issues.push({ argument: 'answer', problem: 'invalid', message })
    }
  }
  for (const [question, texts] of typed) {
    const value = await answerOf(question, texts, files)
    if (value instanceof Invalid) issues.push(issueOf(question.name, value, 'The answer to'))
    else answers[question.name] = value
  }
  return { answers, issues }
}
