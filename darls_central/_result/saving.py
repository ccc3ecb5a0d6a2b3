"""The files of an effect, and of Table 1."""

from collections.abc import Sequence
from pathlib import Path

from darls_central._result.effect_records import Description, Effect
from darls_central._result.exports.effects import description_csv, effect_tables
from darls_central._result.report.question import render_description, render_effect
from darls_central._result.report.question.figures import figures_of
from darls_common._errors import InputError
from darls_common._files import write_together

_ATTACHMENTS = (
    *("curves.csv", "curves.svg"),
    *(
        "table1.csv",
        "outcomes.csv",
        "estimates.csv",
        "balance.csv",
        "sites.csv",
        "dose-response.csv",
    ),
    *("flow.svg", "estimates.svg", "balance.svg", "overlap.svg", "sites.svg", "dose-response.svg"),
)


def check_own_folder(folder: Path) -> None:
    if (folder / "result.json").exists():
        raise InputError(
            f"{folder} holds a run, whose report this would replace. Choose another folder."
        )


def save_effect(effect: Effect, title: str, folder: Path) -> None:
    own = {
        "report.html": render_effect(effect, title),
        "effect.json": effect.model_dump_json(indent=1) + "\n",
    }
    _replace(_attachments(effect) | own, folder)


def save_attachments(effects: Sequence[Effect], folder: Path) -> None:
    """Of a run's questions, each in a numbered folder. None of an earlier run's may stay."""
    own = {
        folder / f"effect-{number}": each
        for number, each in enumerate(effects, 1)
        if each.estimates
    }
    for path in {*own, *folder.glob("effect-[0-9]*")}:
        if path in own or (path.is_dir() and not (path / "effect.json").exists()):
            _replace(_attachments(own[path]) if path in own else {}, path)


def save_description(table: Description, title: str, folder: Path) -> None:
    files = {
        "table1.csv": description_csv(table),
        "table1.html": render_description(table, title),
        "table1.json": table.model_dump_json(indent=1) + "\n",
    }
    write_together({folder / name: text for name, text in files.items()})


def _attachments(effect: Effect) -> dict[str, str]:
    return effect_tables(effect) | {
        f"{name}.svg": svg + "\n" for name, svg in figures_of(effect).items()
    }


def _replace(files: dict[str, str], folder: Path) -> None:
    try:
        folder.mkdir(exist_ok=True)
        write_together({folder / name: text for name, text in files.items()})
        for name in set(_ATTACHMENTS) - files.keys():
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror}. Choose another folder."
        ) from None
