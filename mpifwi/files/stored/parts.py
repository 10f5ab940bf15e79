"""What the data file and the result store alike."""

import h5py
import numpy as np

from mpifwi.earth import Place


def place_attributes(place: Place) -> dict[str, np.ndarray]:
    attributes = {"place": np.array([*place.origin_m, place.azimuth_deg, place.datum_m])}
    return attributes | ({"bins": np.array(place.bins)} if place.bins else {})


def stored_place(file: h5py.File) -> Place:
    if "place" not in file.attrs:
        return Place()
    east_m, north_m, azimuth_deg, datum_m = file.attrs["place"].tolist()
    bins = tuple(map(int, file.attrs.get("bins", ())))
    return Place((east_m, north_m), azimuth_deg, datum_m, bins)


def stored_group(file: h5py.File, name: str) -> dict[str, np.ndarray]:
    """Every dataset in and below a group, by its path there."""
    members: dict[str, np.ndarray] = {}

    def keep(key: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Dataset):
            members[key] = item[...]

    if name in file:
        file[name].visititems(keep)
    return members
