"""Find the packages: pyproject.toml cannot, since the checkout's root is the top package."""

from setuptools import find_packages, setup

inner = find_packages(include=["core", "core.*"])
setup(
    package_dir={"sar_despeckle": "."},
    packages=["sar_despeckle", *(f"sar_despeckle.{name}" for name in inner)],
)
