"""
The checks that a site runs on each column. A check is one file here, listed below.

The site's staff see its finding in full. A coordinator is sent the check's name alone, and makes a
`Doubt` of it: a warning, a line in the starter study and result.json, and a note on each effect.
"""

from darls_common._checks.detection_limit import DetectionLimit
from darls_common._checks.far_values import FarCode, FarZeros, TwoGroups
from darls_common._checks.interface import Check, Examined, Finding
from darls_common._checks.ticked import Ticked

CHECKS: dict[str, Check] = {
    check.name: check for check in (DetectionLimit(), FarZeros(), FarCode(), TwoGroups(), Ticked())
}

__all__ = ["CHECKS", "Check", "Examined", "Finding"]
