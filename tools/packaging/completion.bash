# Completes commands and options from the program's own help, and anything else as a file name.
_nas_switch() {
  local word=${COMP_WORDS[COMP_CWORD]} commands command choices
  commands=$("$1" --help 2>/dev/null | sed -n '/^Commands:/,/^$/s/^  \([a-z]\+\) .*/\1/p')
  command=$(printf '%s\n' "${COMP_WORDS[@]:1:COMP_CWORD-1}" | grep -Fx -m1 "$commands")
  if [[ $word == -* ]]; then
    choices=$("$1" $command --help 2>/dev/null | sed -n 's/^  \(-.,\)\?\(--[a-z-]\+\).*/\2/p')
  elif [[ -z $command && $3 != -c && $3 != --config ]]; then
    choices=$commands
  fi
  mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}
complete -o default -F _nas_switch nas-switch
