"""The import hook's own released path."""

from matchgym._compat import MOVED as MOVED
from matchgym._compat import OldPaths as OldPaths
