"""`eitcore train`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from eitcore import _checks
from eitcore._atomic import check_destination
from eitcore.cli import _learning, _terminal
from eitcore.cli._terminal import option
from eitcore.errors import InputError

_INPUTS = {"pinn": "resistance", "adaboost": "shape", "ridge": "shape"}


def train(
    data: _learning.Data,
    out: Annotated[
        Path, typer.Option(help="The checkpoint (.h5). The report goes beside it, as NAME-report.png and .json.")
    ],
    model: Annotated[
        str | None, option("linear, mlp, cnn, crt, crs, pinn, ridge or adaboost. Default: crt; ridge for a table.")
    ] = None,
    output: Annotated[str | None, option("waveform, or extremes: systolic and diastolic.")] = None,
    ablation: Annotated[str | None, option("A1 to A4, of crt or crs.")] = None,
    start: Annotated[Path | None, option("A checkpoint to recalibrate, in place of --model.")] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            "--input",
            help="channels, images, resistance or shape. Default: the model's paper's.",
            rich_help_panel="Samples",
            show_default=False,
        ),
    ] = None,
    window: Annotated[
        int | None, option("Beats to a sample. Default: 5; 20 for shape; 1 for a table.", "Samples")
    ] = None,
    channel: Annotated[
        list[str] | None, option("A channel, or a table's feature, to use; repeat for more.", "Samples")
    ] = None,
    group: Annotated[str | None, option("Aurora-BP's features: ecg, optical, watch or tonometric.", "Samples")] = None,
    simulated: _learning.Simulated = False,
    split: Annotated[
        str,
        typer.Option(
            help="time, blocks, within, disjoint; or in folds: folds, trials, positions, participants.",
            rich_help_panel="Split",
        ),
    ] = "time",
    per_subject: Annotated[
        bool, typer.Option("--per-subject", help="A model for each subject.", rich_help_panel="Split")
    ] = False,
    test: Annotated[float | None, option("The share to test.", "Split")] = None,
    count: Annotated[int | None, option("Of folds, or of the sessions that positions trains on.", "Split")] = None,
    pca: Annotated[
        bool, typer.Option("--pca", help="Leave odd beats out of the training.", rich_help_panel="Split")
    ] = False,
    epochs: Annotated[int | None, option("At most. Default: 500; 5,000 for one subject.", "Training")] = None,
    batch: Annotated[int | None, option("Default: 64; 32 for one subject.", "Training")] = None,
    learning_rate: Annotated[float | None, option("Default: 5e-4.", "Training")] = None,
    schedule: Annotated[str | None, option("plateau or cosine.", "Training")] = None,
    patience: Annotated[int | None, option("Stop after so many epochs without gain.", "Training")] = None,
    seed: Annotated[int, typer.Option(help="Of the split and the training.", rich_help_panel="Training")] = 0,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from --out.", rich_help_panel="Training")] = False,
    device: _learning.Device = None,
    as_json: _terminal.JsonFlag = False,
) -> None:
    """Train a blood pressure estimator, and test it on beats that it has not seen, beside the baselines.

    With several folds or subjects, each gets a checkpoint NAME-PART.h5, and the report pools their tests.
    """
    from eitcore import ml
    from eitcore.io.results import HDF5_SUFFIXES
    from eitcore.ml.evaluation import pooled

    check_destination(out, HDF5_SUFFIXES, "--out")
    recipe = ml.Recipe(epochs=epochs, batch=batch, learning_rate=learning_rate, schedule=schedule, patience=patience)
    chosen: Any
    if start:
        if any(each is not None for each in (model, kind, window, channel, group)):
            raise InputError("--start brings its own model, input, window, channels and group")
        chosen = ml.Estimator.load(start, device=device)
        samples = _learning.samples_for(chosen, data, simulated)
    else:
        chosen = _checks.choice("--model", model or ("ridge" if _learning.is_table(data) else "crt"), ml.MODELS)
        kind = kind or (None if _learning.is_table(data) else _INPUTS.get(chosen, "channels"))
        samples = _learning.samples(data, kind, window, channel, group, simulated)
    _terminal.note(
        f"{samples}" + f" with {', '.join(samples.layout.get('features', ()))}" * (samples.input == "features")
    )
    parts = ml.make_splits(samples, split, per_subject=per_subject, test=test, count=count, seed=seed)
    names = [re.sub(r"[^\w.+-]+", "-", part.part) for part in parts]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{number}-{name}" for number, name in enumerate(names, 1)]
    paths = [out.with_stem(f"{out.stem}-{name}") for name in names] if len(parts) > 1 else [out]

    def show(record: dict[str, Any]) -> None:
        watched = "" if record["validation"] is None else f", validation error {record['validation']:.2f} mmHg"
        _terminal.note("{stage}, epoch {epoch} of {epochs}: loss {loss:.4g}".format(**record) + watched)

    def trained() -> Iterator[tuple[ml.Estimator, ml.Split]]:
        options: dict[str, Any] = {
            "output": output,
            "ablation": ablation,
            "seed": seed,
            "device": device,
            "resume": resume,
        }
        for part, path in zip(parts, paths, strict=True):
            own = ml.pca_filter(samples, part) if pca else part
            _terminal.note(f"{path}: {own}")
            yield ml.train(samples, chosen, own, recipe, checkpoint=path, progress=show, **options), own

    _learning.deliver(pooled(trained(), samples), out.with_name(f"{out.stem}-report"), paths, as_json)
