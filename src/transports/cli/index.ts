export { type ParsedCommandLine, type ParseOptions, parseCommandLine } from './parse-command-line.js'
export { type CliOptions, runCli } from './run.js'
