# SPDX-License-Identifier: GPL-2.0
"""Each case of rings/estimate.c as a case of its own."""

import re
from pathlib import Path

import pytest

SOURCE = (Path(__file__).parent / "rings/estimate.c").read_text()


@pytest.mark.parametrize("case", re.findall(r"cmocka_unit_test\((\w+)\)", SOURCE))
def test_estimate(program, case):
    assert f"OK ] {case}" in program("rings", case)
