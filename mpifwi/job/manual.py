"""The manual's tables of keys. `scripts/write-keys` writes them, and a test holds them."""

import re
from itertools import groupby

from mpifwi.job.keys import KEYS
from mpifwi.job.toml import format_value
from mpifwi.keys import Key

_HEADING = "| Key | Default | Means |\n|---|---|---|\n"


def with_key_tables(page: str) -> str:
    """The page, with the first table under each section's heading made anew."""
    table = rf"(?s:(## `\[(\w+)\]`.*?)){re.escape(_HEADING)}(?:\|.*\n)*"
    return re.sub(table, lambda found: found[1] + _table(found[2]), page)


def _table(section: str) -> str:
    keys = (key for name, key in KEYS.items() if name.startswith(f"{section}."))
    rows = ""
    for (default, help), alike in groupby(keys, lambda key: (_default(key), key.help)):
        names = ", ".join(f"`{key.name.split('.')[1]}`" for key in alike)
        rows += f"| {names} | {default} | {help} |\n"
    return _HEADING + rows


def _default(key: Key) -> str:
    if key.unset or key.default is None:
        return key.unset
    ours, paper = (f"`{format_value(key.default_in(name))}`" for name in ("default", "paper"))
    return ours if ours == paper else f"{ours} (paper: {paper})"
