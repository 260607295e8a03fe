"""Programs written against a release keep working: public_surface.txt lists what they may use.

A line may be added, or gain optional parameters at its end, and nothing else. To write the list anew,
run this file.
"""

import importlib
import inspect
from pathlib import Path

import typer

from eitcore import cli

MODULES = [
    "acquisition",
    "biophysics",
    "embedded",
    "forward",
    "inverse",
    "io",
    "ml",
    "plot",
    "validation",
    "validation.ktc2023",
]
LIST = Path(__file__).with_name("public_surface.txt")


def signature(function):
    """Without annotations, and with the defaults that are plain values."""

    def bare(parameter):
        is_plain = isinstance(parameter.default, bool | int | float | str | tuple | slice | None)
        default = parameter.default if is_plain or parameter.default is parameter.empty else ...
        return parameter.replace(annotation=parameter.empty, default=default)

    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([bare(each) for each in parameters if each.name != "self" and each.name[0] != "_"]))


def described(name, item):
    if not callable(item):
        yield name
    elif not inspect.isclass(item):
        yield name + signature(item)
    elif issubclass(item, BaseException):
        yield f"{name}: {', '.join(each.__name__ for each in item.__bases__)}"
    else:
        own = [each for each in item.__mro__ if each.__module__.startswith("eitcore")]
        yield name + signature(item)
        for member in sorted({member for each in own for member in (*vars(each), *inspect.get_annotations(each))}):
            if member[0] != "_" or member == "__call__":
                found = getattr(item, member, None)
                yield f"{name}.{member}" + (signature(found) if inspect.isroutine(found) and callable(found) else "")


def surface():
    for module in map(importlib.import_module, ["eitcore", *(f"eitcore.{name}" for name in MODULES)]):
        for name in sorted(module.__all__):
            yield from described(f"{module.__name__}.{name}", getattr(module, name))
    for name, command in typer.main.get_command(cli._application([])).commands.items():
        for parameter in command.params:
            yield from (f"eitcore {name} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))


def test_names_and_signatures_are_as_listed():
    assert list(surface()) == LIST.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    LIST.write_text("\n".join([*surface(), ""]), encoding="utf-8")
