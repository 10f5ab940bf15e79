"""Whether an earlier run can go on under this job."""

from dataclasses import replace

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.stored.result import Result, read_result
from mpifwi.parallel.team import Team
from mpifwi.plan.fingerprint import DIGEST, spectra_digest
from mpifwi.plan.plan import Plan
from mpifwi.run.output import Output

_MORE_WORK = ("inversion.iterations", "inversion.bands_hz")


def to_go_on_from(earlier: Result, plan: Plan, output: Output, team: Team) -> Result:
    """The run as it is, or its last checkpoint if the job adds bands to a finished one."""
    count, bands_hz = len(earlier.bands_hz), plan.settings.bands_hz
    extended = len(bands_hz) > count and np.array_equal(bands_hz[:count], earlier.bands_hz)
    if extended:
        plan = replace(
            plan,
            settings=replace(plan.settings, bands_hz=bands_hz[:count]),
            data_digest=spectra_digest(
                plan.data, np.unique(np.concatenate(plan.bands[:count])), team
            ),
        )
    _require_unchanged(earlier, plan.fingerprint, output)
    if extended and earlier.finished:
        return team.on_root(lambda: read_result(output.checkpoint_path))
    return earlier


def _require_unchanged(earlier: Result, now: dict[str, str], output: Output) -> None:
    """Refuse by name. A key that only one release of mpifwi knows is no change."""
    then = earlier.fingerprint
    changed = [key for key, value in now.items() if then.get(key, value) != value]
    if not changed:
        return
    changes = [
        f"{key} has changed"
        if now[key].startswith(DIGEST)
        else f"{key} was {then[key]}, now {now[key]}"
        for key in changed[:4]
    ]
    cure = "Undo that, or start again, in another output.dir or with --overwrite."
    if set(changed) & set(_MORE_WORK):
        more = then["inversion.bands_hz"].removesuffix("]") + ", [{:g}, {:g}]]".format(
            *earlier.bands_hz[-1]
        )
        cure += (
            " To give it more work, keep its settings and add a band at the end, which may repeat "
            f"the last: inversion.bands_hz = {more}. Or `mpifwi export` its model, to be the "
            "model.start of a new run."
        )
    path = output.result_path if earlier.finished else output.checkpoint_path
    raise InputError(f"{path} cannot be resumed: {'; '.join(changes)}. {cure}")
