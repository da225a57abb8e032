# SPDX-License-Identifier: GPL-2.0
"""The help, the manual pages and the completion agree with the program."""

import re
import shlex
import subprocess

import pytest


def render(source, page):
    argv = ["mandoc", "-Wwarning,stop", "-Tascii", "-Owidth=999", source / "src/ctl/man" / page]
    return re.sub(".\b", "", subprocess.check_output(argv, text=True))


@pytest.fixture
def helps(ctl):
    commands = re.findall(r"^  (\w+)  +[A-Z]", ctl("--help"), flags=re.MULTILINE)
    assert len(commands) >= 11
    return {command: ctl(command, "--help") for command in commands}


@pytest.fixture
def complete(source):
    script = """
        . /usr/share/bash-completion/bash_completion; . "$1"; shift
        vsnoopctl() {
            if [ "$1" = status ]; then cat status.json; else command vsnoopctl "$@"; fi
        }
        COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)) COMP_LINE=$* COMP_POINT=${#COMP_LINE}
        COMP_LINE=${COMP_LINE// = /=}; COMP_POINT=${#COMP_LINE}
        _vsnoopctl vsnoopctl; printf '%s\\n' "${COMPREPLY[@]}"
    """
    argv = ["bash", "-c", script, "bash", source / "src/ctl/man/completion.bash", "vsnoopctl"]
    return lambda *words: subprocess.check_output([*argv, *words], text=True).strip().split("\n")


def test_every_command_and_option_is_in_the_manual(helps, source):
    manual = render(source, "vsnoopctl.8")
    for command, text in helps.items():
        assert re.search(rf"^ {{5}}{command}\b", manual, flags=re.MULTILINE)
        assert set(re.findall(r"--[a-z-]+", text)) <= set(re.findall(r"--[a-z-]+", manual))
        assert max(map(len, text.split("\n"))) <= 80


def test_every_example_is_a_valid_command_line(helps, ctl, put):
    put("new.conf")
    for text in helps.values():
        for example in text.split("Examples:\n")[1].split("\n\n")[0].splitlines():
            words = shlex.split(re.sub(" -- .*", " -- true", example))
            assert subprocess.run(words, capture_output=True).returncode in (0, 1, 3), example


@pytest.mark.parametrize("heading", ["host", "bridge b", "port p"])
def test_every_knob_is_in_the_manual_the_sample_and_the_completion(
    ctl, put, source, complete, heading
):
    put("etc/vsnoop.conf", f"[{heading}]\nx = 1\n")
    for knob in ctl("apply", status=2).split(" has ")[1].strip().split(", "):
        assert f" {knob} " in render(source, "vsnoop.conf.5")
        assert f"#{knob} = " in (source / "src/ctl/man/vsnoop.conf").read_text()
        assert knob == "xway_group" or f"{knob}=" in complete("set", "br0", knob[:3])


def test_completion_offers_commands_options_and_values(complete):
    assert complete("d") == ["disable", "drain", "doctor"]
    assert complete("enable", "--o") == ["--observe"]
    assert complete("apply", "--p") == ["--prune"]
    assert complete("flows", "--state", "p") == ["passive"]
    assert complete("set", "tap0", "mode", "=", "o") == ["on", "off"]
    assert complete("set", "tap0", "eager", "=", "i") == ["inherit"]


def test_completion_quotes_names_and_does_not_run_them(complete, put, root):
    put("status.json", '{"ports":[{"target":"tap0","guest":"t$(touch ran)"},{"target":"p/t"}]}')
    assert complete("drain", "t") == ["tap0", r"t\$\(touch\ ran\)"]
    assert complete("drain", "p") == ["p/t"]
    assert complete("drain", "port:t") == ["tap0"]
    assert not (root / "ran").exists()


def test_install_and_uninstall(source, root):
    make = ["make", "-sf", "tests/ctl/checked.mk", f"DESTDIR={root}", "PREFIX=/usr"]
    subprocess.run([*make, "install-tools"], cwd=source, check=True)
    files = {path.name for path in root.rglob("*") if path.is_file()}
    assert files == {"vsnoopctl", "vsnoopctl.8", "vsnoop.conf.5"}
    subprocess.run([*make, "uninstall-tools"], cwd=source, check=True)
    assert not any(path.is_file() for path in root.rglob("*"))
