from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from matchgym._runtime.files import PathLike
from matchgym.workloads.tables.cells import as_text
from matchgym.workloads.trips._id_columns import Ids
from matchgym.workloads.trips.places import Locator, key_of, read_places


class Places(Locator):
    """The places in some files, for trips whose column `called` has the cells `ids`."""

    def __init__(
        self, path: PathLike, chosen: Mapping[str, str], called: str, ids: NDArray[Any], encoding: str | None
    ) -> None:
        keys = [key_of(cell) for cell in set(as_text(ids))]
        super().__init__(read_places(path, chosen, encoding), [Ids(0, called, called, keys)])
