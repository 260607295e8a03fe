"""The beats of many recordings, on local processes or a Dask cluster."""

import glob
import hashlib
import json
import multiprocessing
import os
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from eitcore import _checks, _extras
from eitcore._atomic import atomic, make_folder, remove_leftovers
from eitcore._cores import core_count
from eitcore._types import FilePath
from eitcore.acquisition._manifest import Entry, read_manifest
from eitcore.acquisition.dataset import BeatDataset
from eitcore.acquisition.pipeline import make_beats
from eitcore.acquisition.presets import Preset, checked_preset
from eitcore.errors import EitcoreError, EitcoreWarning, FileError, InputError
from eitcore.io import _stored

COHORT = _stored.Format("eitcore cohort", 1)

Task = tuple[Entry, Path, dict[str, Any]]


@dataclass(frozen=True)
class Outcome:
    """Of one row of a manifest. "kept" means that an earlier run's dataset was still right."""

    name: str
    status: Literal["made", "kept", "failed"]
    beats: int = 0
    clean: int = 0
    messages: tuple[str, ...] = ()


def make_cohort(
    manifest: FilePath,
    out: FilePath,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Outcome], object] | None = None,
    **options: Any,
) -> list[Outcome]:
    """Run `make_beats` for each row of a manifest, into NAME.h5 and NAME.png in the folder `out`, with cohort.json.

    A row that fails is reported and stops no other. Run again, it keeps each dataset whose sources and
    settings have not changed.

    Parameters
    ----------
    manifest : a table with the columns subject, impedance and reference; see docs/file-formats.md.
    workers : local processes; by default one for each core. With 1, all runs in this process. As ever with
        processes, a script must call this under `if __name__ == "__main__":`.
    scheduler : the address of a Dask scheduler to use instead. Its workers must see the same paths.
    progress : called with each outcome as it comes.
    options : for `make_beats`, where the manifest gives no other.
    """
    entries, folder = read_manifest(Path(manifest)), Path(out).absolute()
    if workers is not None and scheduler is not None:
        raise InputError("give either workers or scheduler")
    for name in options:
        _checks.choice(
            "an option", name, ("preset", "ring", "imager", "channels", "pressure", "offset", "max_offset", "reading")
        )
    checked_preset(options.get("preset", "ring"))
    count = core_count() if workers is None else _checks.whole("workers", workers, 1)
    make_folder(folder)
    tasks, done = [(entry, folder, options) for entry in entries], {}
    if scheduler is not None:
        outcomes = _on_cluster(tasks, scheduler)
    else:
        outcomes = (run_entry(*task) for task in tasks) if count == 1 else _on_processes(tasks, count)
    for outcome in outcomes:
        done[outcome.name] = outcome
        if progress:
            progress(outcome)
    ordered = [done[entry.name] for entry in entries]
    with atomic(folder / "cohort.json") as scratch:
        scratch.write_text(
            json.dumps(COHORT.stamp() | {"outcomes": list(map(asdict, ordered))}, indent=2), encoding="utf-8"
        )
    return ordered


def run_entry(entry: Entry, folder: Path, shared: dict[str, Any]) -> Outcome:
    if entry.fault:
        return Outcome(entry.name, "failed", messages=(entry.fault,))
    options, path, figure = shared | entry.options, folder / f"{entry.name}.h5", folder / f"{entry.name}.png"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EitcoreWarning)
        try:
            fingerprint = _fingerprint(entry, options)
            with suppress(FileError):
                if (old := BeatDataset(path)).settings["notes"].get("fingerprint") == fingerprint and figure.exists():
                    return Outcome(entry.name, "kept", len(old), int(old.mask.sum()))
            notes = entry.notes | {"fingerprint": fingerprint}
            made = make_beats(entry.impedance, entry.reference, path, figure=figure, notes=notes, **options)
            remove_leftovers(path)
            remove_leftovers(figure)
        except Exception as cause:
            message = str(cause) if isinstance(cause, EitcoreError) else f"{type(cause).__name__}: {cause}"
            return Outcome(
                entry.name, "failed", messages=(message, *["its earlier dataset is still there"] * path.exists())
            )
    messages = dict.fromkeys(str(each.message) for each in caught if each.category is EitcoreWarning)
    return Outcome(entry.name, "made", len(made), int(made.mask.sum()), tuple(messages))


def _fingerprint(entry: Entry, options: dict[str, Any]) -> str:
    """Of the settings, and of the names, sizes and times of the files that may belong to the sources."""

    def plain(value: Any) -> Any:
        if isinstance(value, Preset):
            return asdict(value)
        if hasattr(value, "matrix"):
            return hashlib.sha256(value.matrix.tobytes()).hexdigest(), value.image_size
        return repr(value)

    settings = {name: value for name, value in options.items() if value is not None and value != {}}
    settings["preset"] = checked_preset(options.get("preset", "ring"))
    digest = hashlib.sha256(json.dumps([settings, entry.notes], sort_keys=True, default=plain).encode())
    for source in (entry.impedance, entry.reference):
        # A file can have companions that start as it does: a WFDB record's, a trial's or an export's.
        start = (
            source.stem.rpartition(" " if " " in source.stem else "_")[0] if source.suffix == ".csv" else source.stem
        )
        files = source.rglob("*") if source.is_dir() else source.parent.glob(f"{glob.escape(start or source.stem)}*")
        total = 0
        for file in files:
            if file == source or (file.suffix.lower() not in (".png", ".json", ".h5") and file.name[0] != "."):
                state = file.stat()
                total += int.from_bytes(
                    hashlib.blake2b(
                        repr((file.name, state.st_size, int(state.st_mtime))).encode(), digest_size=8
                    ).digest()
                )
        digest.update(repr((source.name, total)).encode())
    return digest.hexdigest()[:32]


def _on_processes(tasks: list[Task], count: int) -> Iterator[Outcome]:
    """A process that dies takes its pool along. What was left then runs alone, to find the one to blame."""
    left = []
    pool = ProcessPoolExecutor(min(count, len(tasks)), multiprocessing.get_context("spawn"), _end_with_parent)
    try:
        futures = {pool.submit(run_entry, *task): task for task in tasks}
        for future in as_completed(futures):
            try:
                yield future.result()
            except BrokenProcessPool:
                left.append(futures[future])
    finally:
        pool.shutdown(cancel_futures=True)
    if len(tasks) == 1 and left:
        yield Outcome(tasks[0][0].name, "failed", messages=("its process died, perhaps for lack of memory",))
    elif left:
        left.sort(key=tasks.index)
        for part in (*([task] for task in left[:count]), left[count:]):
            yield from _on_processes(part, count) if part else ()


def _end_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(tasks: list[Task], scheduler: str) -> Iterator[Outcome]:
    """Dask itself runs a task again when its worker dies."""
    distributed = _extras.load("distributed", "cluster", "a scheduler", package="'dask[distributed]'")
    try:
        client = distributed.Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as cause:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {cause}") from cause
    with client:
        futures = {client.submit(run_entry, *task, pure=False): task[0].name for task in tasks}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except Exception as cause:
                yield Outcome(futures[future], "failed", messages=(f"on the cluster, {type(cause).__name__}: {cause}",))
