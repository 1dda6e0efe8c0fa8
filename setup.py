"""What pyproject.toml cannot say, since the checkout's root is the top package."""

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py


class BuildCore(build_py):
    """Of the modules at the root, the wheel needs only `__init__`."""

    def find_package_modules(self, package: str, package_dir: str) -> list[tuple[str, str, str]]:
        found = super().find_package_modules(package, package_dir)
        return [each for each in found if package != "sar_despeckle" or each[1] == "__init__"]


inner = find_packages(include=["core", "core.*"])
setup(
    package_dir={"sar_despeckle": "."},
    packages=["sar_despeckle", *(f"sar_despeckle.{name}" for name in inner)],
    cmdclass={"build_py": BuildCore},
)
