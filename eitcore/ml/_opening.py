"""Finding the datasets that a user names."""

import json
import os
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from eitcore.acquisition.dataset import BEATS, BeatDataset
from eitcore.errors import FileError, InputError
from eitcore.io import _stored
from eitcore.io._tables import read_text
from eitcore.io.results import HDF5_SUFFIXES


def opened(datasets: Any) -> list[BeatDataset]:
    found: list[BeatDataset] = []
    for each in datasets if isinstance(datasets, Iterable) and not isinstance(datasets, str) else [datasets]:
        if isinstance(each, BeatDataset):
            found.append(each)
        elif not isinstance(each, str | os.PathLike):
            raise InputError(f"datasets must be BeatDatasets or paths, not {type(each).__name__}. See from_arrays")
        else:
            found += _in_folder(Path(each)) if Path(each).is_dir() else [BeatDataset(each)]
    if not found:
        raise InputError("give at least one dataset")
    path, count = Counter(each.path.resolve() for each in found).most_common(1)[0]
    if count > 1:
        raise InputError(f"{path} is given twice")
    for name, count in Counter(each.path.stem for each in found if "subject" not in each.settings["notes"]).items():
        if count > 1:
            raise InputError(f"{count} datasets are named {name}, and none says whose it is. Make them with --subject")
    return found


def _in_folder(folder: Path) -> list[BeatDataset]:
    """In the order of its cohort's manifest, or else with day2 before day10. Other HDF5 files are passed over."""
    places: dict[str, int] = {}
    if (listing := folder / "cohort.json").is_file():
        with _stored.reading(listing, "a cohort's list"):
            places = {each["name"]: place for place, each in enumerate(json.loads(read_text(listing))["outcomes"])}

    def order(path: Path) -> list[Any]:
        parts = [int(part) if place % 2 else part for place, part in enumerate(re.split(r"([0-9]+)", path.stem))]
        return [places.get(path.stem, len(places)), *parts]

    def holds_beats(path: Path) -> bool:
        with _stored.open_hdf5(path) as file:
            return bool(file.attrs.get("format") == BEATS.name)

    files = [path for path in folder.iterdir() if path.suffix.lower() in HDF5_SUFFIXES and path.name[0] != "."]
    if not (found := [BeatDataset(path) for path in sorted(files, key=order) if holds_beats(path)]):
        raise FileError(f"{folder} holds no dataset of beats. Make some with eitcore beats")
    return found
