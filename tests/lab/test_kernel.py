# SPDX-License-Identifier: GPL-2.0
"""The lab must find a kernel to boot in whatever state Debian's archive is."""

import pytest

from vlab.archive import find_mirror
from vlab.host import LabError
from vlab.kernel import newest_pair

ARCHIVE = [
    *("linux-image-6.1.0-9-amd64", "linux-headers-6.1.0-9-amd64"),
    *("linux-image-6.1.0-10-amd64", "linux-headers-6.1.0-10-amd64"),
    *("linux-image-6.1.0-10-amd64-unsigned", "linux-headers-6.1.0-11-amd64"),
    *("linux-image-6.1.0-12-rt-amd64", "linux-headers-6.1.0-12-rt-amd64"),
    *("linux-image-6.12-amd64", "linux-headers-6.12-amd64", "linux-image-6.12.8+deb12-amd64"),
    *("linux-image-6.12.9+deb12-amd64-unsigned", "linux-headers-6.12.9+deb12-amd64"),
]


def test_the_newest_release_with_image_and_headers_is_taken():
    image, headers = newest_pair("6.1", ARCHIVE)
    assert (image, headers) == ("linux-image-6.1.0-10-amd64", "linux-headers-6.1.0-10-amd64")


def test_an_image_that_is_not_signed_yet_will_do():
    assert newest_pair("6.12", ARCHIVE) == tuple(ARCHIVE[-2:])


def test_a_series_without_headers_is_named():
    with pytest.raises(LabError, match=r"Linux 6\.12"):
        newest_pair("6.12", ARCHIVE[:-1])


BACKPORTS = [
    *("linux-image-7.9.1+deb13-amd64", "linux-headers-7.9.1+deb13-amd64"),
    *("linux-binary-unsigned-7.10.2+deb13-amd64", "linux-headers-7.10.2+deb13-amd64"),
    *("linux-image-7.10.1+deb13-rt-amd64", "linux-headers-7.10.1+deb13-rt-amd64"),
    *("linux-image-7.11.1+deb13-amd64", "linux-headers-7.11.1+deb13-common"),
]


@pytest.mark.parametrize(
    ("name", "release"),
    [("newest", "7.10.2+deb13"), ("rt", "7.10.1+deb13-rt"), ("7.9", "7.9.1+deb13")],
)
def test_a_backport_is_found_from_the_lists_alone(name, release):
    assert newest_pair(name, ARCHIVE + BACKPORTS)[1] == f"linux-headers-{release}-amd64"


def test_other_suites_come_from_the_mirror_that_is_not_for_security():
    assert find_mirror("Debian-Security|file:/security/\nDebian|file:/main/\n") == "file:/main/"
    with pytest.raises(LabError, match="apt-get update"):
        find_mirror("Vendor|file:/vendor/\n")
