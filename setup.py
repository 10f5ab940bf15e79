"""Compile the frontal solver's kernels. Package metadata is in setup.cfg.

The kernels are plain C, loaded through ctypes, so they need no Python headers. Where the machine
has no C compiler, pip fetches Zig's for the build.
"""

import os
import platform
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PACKAGE = "mpifwi.waves.solvers.frontal"
FOLDER = Path(*PACKAGE.split("."))
FLAGS = ["-O3", "-std=gnu11", "-ffp-contract=fast", "-Wno-psabi", "-fPIC", "-shared"]
# Each variant is built, and the processor picks one at run time: a cluster's nodes may differ.
VARIANTS = {"plain": []}
if platform.machine() == "x86_64":
    VARIANTS["avx2"] = ["-mavx2", "-mfma"]
    VARIANTS["avx512"] = [*VARIANTS["avx2"], "-mavx512f", "-mavx512vl"]


def system_compiler() -> list[str] | None:
    command = shlex.split(os.environ.get("CC") or "cc")
    if not shutil.which(command[0]):
        return None
    # Debian can have a compiler without the C library's headers.
    trial = [*command, "-E", "-x", "c", "-"]
    done = subprocess.run(trial, input=b"#include <stdlib.h>\n", capture_output=True, check=False)
    return command if done.returncode == 0 else None


class BuildKernels(build_ext):
    def build_extension(self, extension: Extension) -> None:
        compiler = system_compiler() or [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline"]
        target = Path(self.get_ext_fullpath(extension.name))
        target.parent.mkdir(parents=True, exist_ok=True)
        flags = FLAGS + extension.extra_compile_args
        subprocess.run([*compiler, *flags, *extension.sources, "-o", target, "-lm"], check=True)


setup(
    ext_modules=[
        Extension(
            f"{PACKAGE}._{variant}",
            sorted(map(str, FOLDER.glob("*.c"))),
            extra_compile_args=flags,
            py_limited_api=True,
        )
        for variant, flags in VARIANTS.items()
    ],
    cmdclass={"build_ext": BuildKernels},
    setup_requires=[] if system_compiler() else ["ziglang"],
)
