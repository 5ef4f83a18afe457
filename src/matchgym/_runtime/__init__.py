"""What has nothing to do with matching: compiling, threads, files, digests, errors and users' code.

It imports nothing from the rest of the package.
"""

__all__: list[str] = []
