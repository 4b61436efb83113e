import { quote } from '../../../base/wording.js'
import { type Output, refusal } from '../../../commands/outcome/output.js'

// Each script asks the program, so it never goes stale and holds no text from a definition.
const SCRIPTS: Record<string, (name: string, hook: string) => string> = {
  bash: (name, hook) => `${hook}() {
  local word
  COMPREPLY=()
  while IFS= read -r word; do
    COMPREPLY+=("$(printf '%q' "$word")")
  done < <("\${COMP_WORDS[0]/#\\~/$HOME}" --complete-words "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null </dev/null)
}
complete -o default -F ${hook} ${name}
`,
  zsh: (name, hook) => `${hook}() {
  local -a found
  found=(\${(f)"$(\${~words[1]} --complete-words "\${(@Q)words[2,CURRENT]}" 2>/dev/null </dev/null)"})
  if (( $#found )); then compadd -M 'm:{a-zA-Z}={A-Za-z}' -- "\${found[@]}"; else _files; fi
}
(( $+functions[compdef] )) || { autoload -U compinit && compinit }
compdef ${hook} ${name}
`,
  fish: (name, hook) => `function ${hook}
  set -l words (commandline -opc)
  set -l current (commandline -ct)
  set -l found ($words[1] --complete-words $words[2..] "$current" 2>/dev/null </dev/null)
  if set -q found[1]; printf '%s\\n' $found; else; __fish_complete_path "$current"; end
end
complete -c ${name} -f -a '(${hook})'
`,
}

/** The script that makes a shell complete the executable of this name. */
export function completionScript(shell: string, executable: string): string | Output {
  if (!Object.hasOwn(SCRIPTS, shell)) {
    return refusal('malformed-request', `There is completion for bash, zsh and fish, not for ${quote(shell)}.`)
  }
  if (!/^\w[\w.+-]*$/.test(executable)) {
    return refusal('malformed-request', `Completion needs a plain program name, not ${quote(executable)}.`)
  }
  return SCRIPTS[shell]!(executable, `_${executable.replace(/\W/g, '_')}_complete`)
}
