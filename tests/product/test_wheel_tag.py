import pytest
from packaging.tags import mac_platforms

from hatch_build import platform_tag


@pytest.mark.parametrize(
    ("python", "machine", "macos"),
    [
        ("macosx-14.2-arm64", "arm64", (14, 2)),
        ("macosx-15-x86_64", "x86_64", (15, 1)),
        ("macosx-10.9-universal2", "arm64", (11, 0)),
        ("macosx-10.13-universal2", "x86_64", (10, 13)),
    ],
)
def test_pip_takes_the_tag_on_the_mac_that_built_it(python, machine, macos):
    tag = platform_tag(python, machine)
    assert tag in mac_platforms(macos, machine)
    assert tag.endswith(machine)


def test_other_systems_keep_their_own():
    assert platform_tag("win-amd64", "AMD64") == "win_amd64"
