"""Says where the packages are. Everything else about the build is in pyproject.toml.

auth/, index/ and multipart/ install inside s3srv. They are taken from the top level rather than
through the links in s3srv/, because a source zip or a clone may hold those links as text files.
"""

from setuptools import find_namespace_packages, setup

FOLDERS = {
    "s3srv": "s3srv",
    "s3srv.auth": "auth",
    "s3srv.index": "index",
    "s3srv.multipart": "multipart",
}

packages = set(FOLDERS)
for package, folder in FOLDERS.items():
    packages.update(f"{package}.{name}" for name in find_namespace_packages(folder))

setup(packages=sorted(packages), package_dir=FOLDERS)
