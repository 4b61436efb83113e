// @ts-check
import { InvalidArgumentError, Option, program } from 'commander'

/** @type {(text: string) => number} */
function toAge(text) {
  if (!/^\d+$/.test(text) || Number(text) > 150) throw new InvalidArgumentError('It must be from 0 to 150.')
  return Number(text)
}

program
  .requiredOption('--name <name>')
  .requiredOption('--age <age>', 'in years', toAge)
  .addOption(new Option('--role <role>').choices(['member', 'admin']).makeOptionMandatory())
  .action(({ name, age, role }) => console.log(JSON.stringify({ name, age, role, active: true })))
  .parse()
