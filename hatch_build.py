"""Compiles the kernel, as a step of building the wheel or an editable install.

The kernel is each module that has a .pxd file of C types beside it. The same source also runs as
plain Python, so an install goes on without the kernel if it cannot be compiled.
`python hatch_build.py` compiles it in place.
"""

import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from setuptools import Distribution, Extension
from setuptools.errors import BaseError, CCompilerError

ROOT = Path(__file__).parent
_SOURCES = ROOT / "core", ROOT / "agents", ROOT / "coordinator"
_DIRECTIVES = {"language_level": 3, "annotation_typing": False, "infer_types": True}
# A fused multiply-add rounds differently from Python, and would give other plans.
_FLAGS = [] if os.name == "nt" else ["-O2", "-g0", "-w", "-ffp-contract=off"]


def compile_kernel(folder: Path) -> dict[Path, Path]:
    """Build in `folder`. Returns each library, with the path of its module in a wheel."""
    from Cython.Build import cythonize

    modules = [
        Extension(
            ".".join(types.relative_to(root).with_suffix("").parts),
            [str(types.with_suffix(".py"))],
            extra_compile_args=_FLAGS,
        )
        for root in _SOURCES
        for types in sorted(root.rglob("*.pxd"))
    ]
    modules = cythonize(
        modules,
        build_dir=str(folder),
        include_path=[str(root) for root in _SOURCES],
        compiler_directives=_DIRECTIVES,
        quiet=True,
    )
    build = Distribution({"ext_modules": modules}).get_command_obj("build_ext")
    build.build_lib, build.build_temp = str(folder / "lib"), str(folder / "objects")
    build.parallel = os.cpu_count()
    build.ensure_finalized()
    build.run()
    return {Path(path): Path(path).relative_to(folder / "lib") for path in build.get_outputs()}


def put_beside_source(libraries: dict[Path, Path]) -> None:
    """Python then imports each library in the place of its source."""
    for library, path in libraries.items():
        root = next(root for root in _SOURCES if (root / path.parent).is_dir())
        (root / path).unlink(missing_ok=True)  # A running process may have it mapped.
        shutil.copy(library, root / path)


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = tempfile.TemporaryDirectory()
        try:
            libraries = compile_kernel(Path(self._folder.name))
        except (BaseError, CCompilerError) as error:
            self.app.display_warning(f"zonefleet is not compiled, and will be slower: {error}")
            return
        if version == "editable":
            put_beside_source(libraries)
        else:
            build_data.update(pure_python=False, infer_tag=True)
            build_data["force_include"].update({str(a): str(b) for a, b in libraries.items()})

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        put_beside_source(compile_kernel(Path(scratch)))
