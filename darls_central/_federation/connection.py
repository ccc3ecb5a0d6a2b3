"""How sites are reached."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from darls_common._errors import InputError

MaskingMode = Literal["auto", "on", "off"]


@dataclass(frozen=True)
class Connection:
    certs: Path | None = None
    insecure: bool = False
    wait: float | None = None
    masking: MaskingMode = "auto"
    listen: str | None = None  # HOST:PORT, for the sites that dial in
    private: bool = False  # the study has [privacy], so embedded sites read their tables literally

    def __post_init__(self) -> None:
        if self.wait is not None and not self.wait >= 0:
            raise InputError(f"--wait must be 0 or more seconds, not {self.wait}.")
        if self.masking not in get_args(MaskingMode):
            raise InputError(f"--masking must be auto, on or off, not {self.masking!r}.")

    @property
    def first_wait(self) -> float:
        """Brief by default: a site that was never reached is most often a typing mistake."""
        return 10.0 if self.wait is None else self.wait

    @property
    def later_wait(self) -> float:
        return 300.0 if self.wait is None else self.wait

    @property
    def ping_seconds(self) -> float:
        """Someone who will wait only briefly also wants a frozen site noticed soon."""
        return min(max(self.later_wait / 10, 1.0), 10.0)
