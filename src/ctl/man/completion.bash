# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Completion for vsnoopctl(8). Names never pass through compgen -W, which would expand them.

# Offers the lines of standard input that start with the word being typed.
_vsnoopctl_offer() {
	local line

	while IFS= read -r line; do
		[[ $line =~ ^[[:alnum:]_./=-]*$ ]] || printf -v line %q "$line"
		if [[ $line && $line == "$cur"* ]]; then
			COMPREPLY+=("$line")
		fi
	done
}

_vsnoopctl_words() {
	_vsnoopctl_offer < <(printf '%s\n' "$@")
}

# Names that JSON has to escape are left out. Bash replaces only what follows a prefix's colon.
_vsnoopctl_targets() {
	local cur=$cur keys='target|guest'

	case $cur in
	guest:*) cur=${cur#*:} keys=guest ;;
	port:* | bridge:*) cur=${cur#*:} keys=target ;;
	esac
	_vsnoopctl_offer < <("$1" status --json 2> /dev/null |
		grep -oE "\"($keys)\":"'"[^"\\]*"' | cut -d '"' -f 4)
}

_vsnoopctl() {
	local cur prev words cword command='' i

	_init_completion -n =: || return
	for ((i = 1; i < cword; i++)); do
		if [[ ${words[i]} == -- ]]; then
			_command_offset $((i + 1))
			return
		fi
		[[ $command || ${words[i]} == -* ]] || command=${words[i]}
	done

	case $prev in
	-f | --file) _filedir; return ;;
	--state)
		_vsnoopctl_words active unexpected_seq no_buf handshake passive draining closed
		return ;;
	-[tin] | --timeout | --ifindex | --address | --port | --min-* | --interval | --count) return ;;
	esac

	if [[ $cur == -* ]]; then
		_vsnoopctl_offer < <("$1" ${command:+"$command"} --help 2> /dev/null |
			sed -nE 's/^ +(-., )?(--[a-z-]+).*/\2/p')
	elif [[ ! $command || $command == help ]]; then
		_vsnoopctl_offer < <("$1" --help | sed -nE '/^Commands:/,/^$/s/^  ([a-z]+) .*/\1/p')
	elif [[ $command =~ ^(set|bandwidth)$ && $cur == *=* ]]; then
		prev=${cur%%=*} cur=${cur#*=}
		case $prev in
		mode) _vsnoopctl_words auto on off ;;
		all_guests | enable | forwarded | uplink) _vsnoopctl_words yes no ;;
		observe | eager | send) _vsnoopctl_words yes no inherit ;;
		via | capacity | host_rate) _vsnoopctl_words auto ;;
		min_rate | max_rate) _vsnoopctl_words none ;;
		buf_size) _vsnoopctl_words inherit ;;
		esac
	elif [[ $command =~ ^(set|bandwidth)$ ]]; then
		if [[ $prev == "$command" || $prev == -* ]]; then
			_vsnoopctl_targets "$1"
		fi
		[[ $command != set ]] || _vsnoopctl_words {enable,observe,eager,send,buf_size}= \
			{mode,forwarded,all_guests}= max_{flows,memory}= \
			{drain,orphan,idle,give_up}_timeout=
		_vsnoopctl_words {uplink,capacity,via,{host,min,max}_rate}=
		[[ ${COMPREPLY[0]-} != *= ]] || compopt -o nospace 2> /dev/null
	elif [[ ! $command =~ ^(apply|doctor|pvtcp|xway)$ ]]; then
		[[ $prev != pairs ]] || _vsnoopctl_words allow deny
		_vsnoopctl_targets "$1"
	fi
}

complete -F _vsnoopctl vsnoopctl
