"""What agreement has to tell the analyst, gathered so that one attempt shows every problem."""

from collections.abc import Iterable, Iterator

from darls_central._study.file import Study
from darls_common._doubts import Doubt, Fix
from darls_common._errors import DarlsError, InputError, RefusedError
from darls_common._labels import as_number, name_key, natural_order
from darls_common._toml import toml_value


class ColumnsError(InputError):
    """A problem that leaving some columns out would end."""

    def __init__(self, study: Study, cause: str, columns: Iterable[str]) -> None:
        self.cause, self.columns = cause, tuple(columns)
        remarks = Remarks(study)
        remarks.stop(cause, *self.columns)
        super().__init__(remarks.explain_problems())


class Remark:
    """Sentences, and between them the settings that they speak of."""

    def __init__(self, *parts: str | Fix) -> None:
        self.parts = parts

    def __str__(self) -> str:
        return "".join(map(str, self.parts))


class Remarks:
    def __init__(self, study: Study) -> None:
        self._study = study
        self.problems: list[Remark] = []  # each stops a run
        self.warnings: list[Remark] = []
        self.doubts: list[Doubt] = []
        self.left_out: dict[str, str] = {}  # column -> why it is no variable
        self.to_exclude: list[str] = []  # the columns without which there is no problem
        self.doubtful: list[str] = []  # those that a warning advises against
        self.refused = False  # a site's policy is behind some problem

    def stop(self, text: str | Remark, *columns: str) -> None:
        """Excluding `columns` would end this problem."""
        self.problems.append(_remark(text))
        self.to_exclude += [name for name in columns if name not in self.to_exclude]

    def warn(self, text: str | Remark, *columns: str) -> None:
        """The run would likely be better without `columns`."""
        self.warnings += [_remark(text)] * (str(text) not in map(str, self.warnings))
        self.doubtful += [name for name in columns if name not in self.doubtful]

    def doubt(self, *doubts: Doubt, warning: str | Remark | None = None) -> None:
        """Record doubts for the result and its effects. One `warning` may speak for them all."""
        self.doubts += [doubt for doubt in doubts if doubt not in self.doubts]
        for remark in [warning] if warning else map(_remark, doubts):
            self.warn(remark)

    def selection_line(self, also: Iterable[str] = ()) -> str:
        """The study's `exclude` or `include`, amended. It replaces the line that is there."""
        names = {*self.to_exclude, *also}
        if self._study.include is None:
            added = sorted(names, key=natural_order)
            return f"exclude = {toml_value([*self._study.exclude, *added])}"
        keys = set(map(name_key, names))
        kept = [name for name in self._study.include if name_key(name) not in keys]
        return f"include = {toml_value(kept)}"

    def offer_to_leave_doubtful(self) -> None:
        """One line for all the warnings, since each would replace the one before."""
        if names := self._dispensable():
            self.warn(f"To leave out the columns that are in doubt, {self._paste(names)}")

    def error(self, warnings_shown: bool = False) -> DarlsError:
        text, names = self.explain_problems(), self._dispensable()
        if self.to_exclude and set(names) - set(self.to_exclude) and not warnings_shown:
            text += (
                "\nSome more columns are in doubt, and `darls-central check` says why. A run is "
                "likely sounder and faster without them too, and loses no row. For that, use this "
                f"line instead:\n    {self.selection_line(names)}"
            )
        return (RefusedError if self.refused else InputError)(text)

    def explain_problems(self) -> str:
        paragraphs = list(map(str, self.problems))
        if relied_on := self.relied_on(self.to_exclude):
            paragraphs.append(
                f"The study asks about {quoted(relied_on)}, so mend the cause if you can. The line "
                "below gives that up, and then any knowledge or effect that names it must go too."
            )
        if self.to_exclude:
            names = listed((f"`{name}`" for name in self.to_exclude), len(self.to_exclude))
            paragraphs.append(f"To go on without {names}, {self._paste(())}")
        return "\n".join(paragraphs)

    def _paste(self, also: Iterable[str]) -> str:
        if self._study.exclude or self._study.include:
            place = "in the study file, in place of the old one"
        else:
            place = "at the top of the study file (if you have none, start one and give it "
            place += "as the first argument)"
        return f"put this line {place}:\n    {self.selection_line(also)}"

    def _dispensable(self) -> list[str]:
        relied_on = self.relied_on(self.doubtful)
        return [name for name in self.doubtful if name not in relied_on]

    def relied_on(self, names: Iterable[str]) -> list[str]:
        """Those that the study's knowledge or questions name."""
        asked = self._study.model_dump(include={"knowledge", "effects"})
        keys = set(map(name_key, _texts_in(asked)))
        return [name for name in names if name_key(name) in keys]


def _remark(said: str | Remark | Doubt) -> Remark:
    if isinstance(said, Doubt):
        return with_fixes(said.text, *filter(None, [said.fix]))
    return Remark(said) if isinstance(said, str) else said


def with_fixes(text: str, *fixes: Fix) -> Remark:
    """If there are any, `text` ends in a condition."""
    if not fixes:
        return Remark(text)
    where = "the study" if fixes[0].file == "study" else "the site's config"
    return Remark(f"{text}, put this in {where}:", *fixes)


def _texts_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(item)


def listed(items: Iterable[str], most: int = 8) -> str:
    words = list(items)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def quoted(names: Iterable[str]) -> str:
    return listed(f"`{name}`" for name in names)


def counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'s' * (number != 1)}"


def as_written(label: str) -> str | int:
    """A code goes into TOML without quotes."""
    value = as_number(label)
    return int(value) if value is not None and label == str(int(value)) else label
