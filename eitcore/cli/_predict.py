"""`eitcore predict`."""

from pathlib import Path
from typing import Annotated

import typer

from eitcore._atomic import check_destination
from eitcore.cli import _learning, _terminal


def predict(
    checkpoint: Annotated[Path, typer.Argument(help="From `eitcore train`.", show_default=False)],
    data: _learning.Data,
    out: Annotated[
        Path,
        typer.Option(help="The estimates (.csv), a row for each sample. A report goes to NAME-test.png and .json."),
    ],
    simulated: _learning.Simulated = False,
    device: _learning.Device = None,
    as_json: _terminal.JsonFlag = False,
) -> None:
    """Estimate blood pressure. Where the data have a reference, also report on the beats that training never saw."""
    import numpy as np

    from eitcore import ml
    from eitcore.ml._predictions import PREDICTIONS, write_predictions

    check_destination(out, (".csv",), "--out")
    PREDICTIONS.protect(out)
    estimator = ml.Estimator.load(checkpoint, device=device)
    samples = _learning.samples_for(estimator, data, simulated)
    with _terminal.progress("Predicting"):
        is_seen = write_predictions(out, estimator, samples)
        can_be_tested = np.isfinite(samples.extremes_mmhg[~is_seen]).any()
        report = ml.evaluate(estimator, samples) if can_be_tested else None
    if report:
        _learning.deliver(report, out.with_name(f"{out.stem}-test"), [out], as_json)
    elif as_json:
        _terminal.print_json({"wrote": [str(out)], "report": None})
    else:
        reason = "training saw all of them" if is_seen.all() else "there is no reference pressure to test them against"
        _terminal.say(f"Wrote {len(samples):,} estimates to {out}. There is no report: {reason}")
