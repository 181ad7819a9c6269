"""The freestanding build for a Cortex-M4."""

import re
import shutil
import subprocess
import sys

import pytest

from helpers import needs
from helpers.firmware_kit import FIRMWARE, make


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    """A copy of the sources that has been built, and what the build said."""
    needs.program("arm-none-eabi-gcc")
    source = shutil.copytree(FIRMWARE, tmp_path_factory.mktemp("m4") / "source")
    return source, build(source)


def build(source):
    return make(source.parent / "out", "cortex-m4", f"PYTHON={sys.executable}", source=source)


def test_the_core_fits_16_kb_of_flash_and_its_ram(copy):
    _, built = copy
    assert built.returncode == 0, built.stderr
    flash, _, ram, _, static, stack = map(int, re.findall(r"\d+", built.stdout))
    assert 2000 < flash <= 16 * 1024
    assert ram == static + stack <= 2304
    assert static > 1024, "the receive buffer counts"
    assert stack > 100


def test_it_needs_nothing_but_the_board(copy):
    command = [
        needs.program("arm-none-eabi-nm"),
        "-uj",
        copy[0].parent / "out/cortex-m4/zonefleet.o",
    ]
    undefined = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    declared = re.findall(r"(board_\w+)\(", (FIRMWARE / "cortex-m4/board.h").read_text())
    assert sorted(undefined) == sorted(declared)


@pytest.mark.parametrize(
    ("addition", "complaint"),
    [
        ("volatile char big[900]; big[0] = 1; a += big[0];", "over budget"),
        ("if (rate > 9) a = zf_over(rate - 1, a) * zf_over(rate - 2, a);", "no bound on the stack"),
    ],
)
def test_the_build_fails_if_the_stack_grows(copy, tmp_path, addition, complaint):
    source = shutil.copytree(copy[0].parent, tmp_path / "m4") / "source"
    file, old = source / "core/zf_motion.c", "return multiply(rate, time_ms) / 1000;"
    file.write_text(file.read_text().replace(old, f"uint32_t a = time_ms; {addition} return a;"))
    built = make(tmp_path / "m4/out", "cortex-m4", "WERROR=", source=source)
    assert built.returncode != 0
    assert complaint in built.stderr
