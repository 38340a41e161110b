# shellcheck shell=bash
# Completion for convene and convened, from their own help.

_convene_commands() {
    "$1" --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]*\) .*/\1/p'
}

_convene() {
    local word=${COMP_WORDS[COMP_CWORD]} commands command='' earlier choices
    commands=$(_convene_commands "$1")
    for earlier in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        [[ -z $command && $'\n'$commands$'\n' == *$'\n'"$earlier"$'\n'* ]] && command=$earlier
    done
    if [[ $word == -* ]]; then
        choices=$({ "$1" --help && "$1" ${command:+"$command"} --help; } | grep -o '^  --[a-z-]*' | sort -u)
    elif [[ -z $command && ${COMP_WORDS[COMP_CWORD - 1]} != --*file ]]; then
        choices=$commands
    fi
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}

complete -o default -F _convene convene convened
