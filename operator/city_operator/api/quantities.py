"""Reads Kubernetes quantities, such as 500m and 2Gi."""

import re
from decimal import ROUND_UP, Decimal

_MULTIPLIERS = {
    **{f"{letter}i": Decimal(1024) ** power for power, letter in enumerate("KMGTPE", start=1)},
    **{letter.strip(): Decimal(1000) ** power for power, letter in enumerate("num kMGTPE", start=-3)},
}
_QUANTITY = re.compile(rf"([-+]?)([0-9]*)(\.[0-9]*)?(?:[eE]([-+]?[0-9]{{1,4}})|({'|'.join(_MULTIPLIERS)}))")


def amount(value: str | float) -> Decimal | None:
    """The number that a quantity such as `512Mi` stands for, rounded up to thousandths. None if it is no quantity."""
    text = str(value).strip(" ")
    if not (0 < len(text) <= 100 and (found := _QUANTITY.fullmatch(text))):
        return None
    sign, whole, fraction, exponent, suffix = found.groups("")
    exact = Decimal(f"{sign}0{whole}{fraction}e{exponent or 0}") * _MULTIPLIERS[suffix]
    return (exact * 1000).to_integral_value(ROUND_UP) / 1000
