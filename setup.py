"""Builds the Cython kernel. All else is declared in pyproject.toml.

Two environment variables change the build: STATSMODELS_CMP_OPENMP=0 leaves out threads, and
STATSMODELS_CMP_CHECKED=1 turns on Cython's bounds checks.
"""

import os
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

# Neither maths flag changes a result: they let the compiler vectorise loops with branches.
GNU_FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"]
OPENMP_PROBE = "#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }\n"


class BuildKernel(build_ext):
    """Choose the flags for the compiler at hand, with OpenMP if it links."""

    def build_extensions(self) -> None:
        msvc = self.compiler.compiler_type == "msvc"
        compile_args = ["/O2"] if msvc else GNU_FLAGS + ["-O1"] * checked
        link_args = []
        if os.environ.get("STATSMODELS_CMP_OPENMP") != "0":
            if msvc:
                compile_args.append("/openmp")
            elif self.links_openmp():
                compile_args.append("-fopenmp")
                link_args.append("-fopenmp")
        for extension in self.extensions:
            extension.extra_compile_args = compile_args
            extension.extra_link_args = link_args
        super().build_extensions()

    def links_openmp(self) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(OPENMP_PROBE)
            flags = {"output_dir": folder, "extra_postargs": ["-fopenmp"]}
            try:
                objects = self.compiler.compile([str(source)], **flags)
                self.compiler.link_executable(objects, "probe", **flags)
            except (CompileError, LinkError):
                return False
        return True


checked = os.environ.get("STATSMODELS_CMP_CHECKED") == "1"
extensions = [
    Extension(
        f"statsmodels_cmp.{name}",
        [f"statsmodels_cmp/{name}.pyx"],
        include_dirs=["statsmodels_cmp"],
        depends=sorted(path.as_posix() for path in Path("statsmodels_cmp/_kernel").iterdir()),
    )
    for name in ("_zfun", "_products", "_series")
]
setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/checked" if checked else "build/plain",
        compiler_directives={"boundscheck": checked, "wraparound": False},
    ),
    cmdclass={"build_ext": BuildKernel},
)
