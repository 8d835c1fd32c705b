"""Builds every ``.pyx`` file of the package. All other metadata is in ``pyproject.toml``.

``RELIACORE_CHECKED=1`` turns bounds checks on, and ``RELIACORE_SANITIZE=1`` adds
AddressSanitizer and UBSan (GCC and Clang). ``RELIACORE_UNOPTIMIZED=1`` builds slow kernels quickly.
"""

import multiprocessing
import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("RELIACORE_CHECKED") == "1"
SANITIZE = os.environ.get("RELIACORE_SANITIZE") == "1"
UNOPTIMIZED = os.environ.get("RELIACORE_UNOPTIMIZED") == "1"
BUILD_FOLDER = "build/checked" if CHECKED or SANITIZE or UNOPTIMIZED else "build/kernels"
JOBS = min(os.cpu_count() or 1, 8)
# One copy of Cython's memoryview support serves all kernels, which halves the build time.
SHARED_UTILITIES = "reliacore._core._cyutility"

MACROS = [("_GLIBCXX_ASSERTIONS", "1")] if CHECKED else []
COMMON_HEADERS = "#define PY_SSIZE_T_CLEAN\n" + "".join(
    f"#include <{name}>\n"
    for name in (
        "Python.h",
        "math.h",
        "algorithm",
        "atomic",
        "chrono",
        "ios",
        "stdexcept",
        "thread",
        "vector",
    )
)

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "show_performance_hints": not CHECKED,
}


class BuildKernels(build_ext):
    """Chooses flags for the compiler in use. None ties the build to one processor."""

    def run(self) -> None:
        if self.inplace:  # an editable install would start afresh in a temporary folder every time
            self.build_lib, self.build_temp = f"{BUILD_FOLDER}/lib", f"{BUILD_FOLDER}/objects"
        super().run()

    def build_extensions(self) -> None:
        link_flags = []
        if self.compiler.compiler_type == "msvc":
            flags = ["/O2", "/std:c++17", "/EHsc", "/fp:precise"]
        else:
            # Fused multiply-adds would make the last bit depend on the processor.
            flags = [
                "-O0" if UNOPTIMIZED else "-O3",
                "-g0",
                "-std=c++17",
                "-ffp-contract=off",
                "-fno-math-errno",
                "-Wno-unused-function",
            ]
            if SANITIZE:
                link_flags = ["-fsanitize=address,undefined"]
                flags += [*link_flags, "-O1", "-g1", "-fno-sanitize-recover=undefined"]
            flags += ["-include", self.precompile_headers(flags)]
        for extension in self.extensions:
            if extension.language == "c++":
                extension.extra_compile_args = flags
                extension.extra_link_args = link_flags
            else:  # Cython's utilities, whose debugging information would be a quarter of the binaries
                extension.extra_compile_args = [flag for flag in flags if flag == "-g0"]
        # Largest first, so that no core is left waiting for one long file at the end.
        self.extensions.sort(key=lambda extension: -os.path.getsize(extension.sources[0]))
        self.parallel = self.parallel or JOBS
        super().build_extensions()

    def precompile_headers(self, flags: list[str]) -> str:
        """Parse the headers that every kernel needs once. Return the file to include for them."""
        header = Path(self.build_temp, "common.hpp")
        header.parent.mkdir(parents=True, exist_ok=True)
        header.write_text(COMMON_HEADERS)
        source = header.with_suffix(".cpp")  # setuptools compiles only files that are named like sources
        source.write_text(COMMON_HEADERS)
        (compiled,) = self.compiler.compile(
            [str(source)], self.build_temp, MACROS, extra_preargs=["-x", "c++-header"], extra_postargs=flags
        )
        os.replace(compiled, f"{header}.gch")
        return str(header)


def kernel(source: Path) -> Extension:
    folders = [Path("reliacore/_core"), source.parent]
    return Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        language="c++",
        include_dirs=[folder.as_posix() for folder in folders],
        depends=[header.as_posix() for folder in folders for header in folder.glob("*.hpp")],
        define_macros=MACROS,
    )


setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=cythonize(
        [*map(kernel, sorted(Path("reliacore").rglob("*.pyx"))), Extension(SHARED_UTILITIES, [])],
        nthreads=JOBS
        if multiprocessing.get_start_method() == "fork"
        else 0,  # spawning would run this file again
        build_dir=BUILD_FOLDER,
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED_UTILITIES,
    ),
)
