# SPDX-License-Identifier: GPL-2.0
"""Runs composed set-ups without vsnoop.ko and with it. docs/compare.md describes it."""
