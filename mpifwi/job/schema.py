"""A job whose keys are known and of the right kind."""

from pathlib import Path
from typing import Any, TypeVar

from pydantic import create_model

from mpifwi.errors import InputError
from mpifwi.job.keys import FILLED_IN, KEYS, SECTION_NAMES
from mpifwi.keys import keys_of
from mpifwi.keys.values import Table

Options = TypeVar("Options")


def _table(section: str) -> type[Table]:
    fields: dict[str, Any] = {
        name.removeprefix(f"{section}."): (key.kind | None, FILLED_IN.get(name))
        for name, key in KEYS.items()
        if name.startswith(f"{section}.")
    }
    table = create_model(f"{section.title()}Keys", __base__=Table, __module__=__name__, **fields)
    globals()[table.__name__] = table  # where pickle looks for it
    return table


SECTIONS: dict[str, Any] = {section: _table(section) for section in SECTION_NAMES}
_REQUIRED: dict[str, Any] = {section: (table, ...) for section, table in SECTIONS.items()}
_Sections: Any = create_model("_Sections", __base__=Table, **_REQUIRED)


class Job(_Sections):
    """Keys read as `job.model.start`, and are None if not given. No file has been read yet."""

    _folder: Path = Path()

    def path(self, name: str) -> Path:
        """Where a path that the job names lies."""
        try:
            return self._folder / Path(name).expanduser()
        except RuntimeError:  # a leading ~ that is no user's home
            return self._folder / name

    @property
    def data_path(self) -> Path:
        return self.path(self.data.file)

    @property
    def output_path(self) -> Path:
        return self.path(self.output.dir)

    @property
    def free_top(self) -> bool:
        return self.boundary.top == "free"

    def given(self) -> dict[str, Any]:
        """The keys that have a value, as {"section.key": value}."""
        sections = self.model_dump(mode="json", exclude_none=True)
        return {f"{s}.{key}": value for s, keys in sections.items() for key, value in keys.items()}

    def values_for(self, options: type) -> dict[str, Any]:
        """What the job gives for the fields of a dataclass of keys."""
        given = self.given()
        return {
            name: given[key.name] for name, key in keys_of(options).items() if key.name in given
        }

    def options(self, options: type[Options]) -> Options:
        return options(**self.values_for(options))

    def require(self, key: str, meaning: str) -> Any:
        """The value of a key that the task at hand cannot do without."""
        section, name = key.split(".")
        value = getattr(getattr(self, section), name)
        if value is None:
            raise InputError(f"The job has no {key}. Under [{section}], set {name} to {meaning}.")
        return value
