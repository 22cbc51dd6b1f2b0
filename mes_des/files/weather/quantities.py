"""Which column of a weather file holds what, and in which unit."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from mes_des.files.reading.sheets import heading_words
from mes_des.model.arrays import Floats


class Scale(NamedTuple):
    """The conversion from a unit to ours. A `summed` unit is of a whole step, as an energy is."""

    factor: float = 1.0
    zero: float = 0.0
    summed: bool = False

    def applied(self, values: Floats, step_h: float) -> Floats:
        """The values in our unit."""
        return values * self.factor / (step_h if self.summed else 1) + self.zero


class Quantity(NamedTuple):
    """Something that a weather file may hold, with our unit for it and its range in that unit.

    The pattern `heading` finds its column, unless `other` does too. `units` are by a pattern of their spellings.
    """

    unit: str
    lowest: float
    highest: float
    heading: str
    other: str
    units: Mapping[str, Scale]


QUANTITIES = {
    "wind": Quantity(
        "m/s",
        0,
        120,
        r"^(mean |avg |average )?wind|^(ws|wspd|wnd)\b|^(f|ff|ff 10)$",
        r"gust|dir|deg|max|min\b|chill|power|mw|kw|\b[uv]\b|source|uncert|flag|std|böe|richtung",
        {
            r"m/?s|m/sec|mps|ms-1|m_s": Scale(),
            r"km/?h|km/hr|kph|km_h": Scale(1 / 3.6),
            r"mp/?h|mi/h": Scale(0.44704),
            r"kn|kts?|knots?": Scale(1852 / 3600),
            r"0\.1m/s": Scale(0.1),
            r"ft/s": Scale(0.3048),
        },
    ),
    "sun": Quantity(
        "W/m²",
        -20,
        1500,
        r"^(sun|solar|irradiance|ghi|shortwave radiation|global (horizontal|radiation)|globalstrahlung)"
        r"|^(g [hi]|radiation surface|swgdn|fg lberg|gs 10|allsky sfc sw dwn)$",
        r"sunshine|sunrise|sunset|duration|zenith|azimuth|angle|elevation|height|clear|diffuse|direct|toa|illum"
        r"|power|mw|source|uncert|flag",
        {
            r"w/?m2|wm-2|w_m2": Scale(),
            r"kw/?m2|kw_m2": Scale(1000),
            r"wh/m2": Scale(summed=True),
            r"kwh/m2": Scale(1000, summed=True),
            r"j/m2": Scale(1 / 3600, summed=True),
            r"kj/m2": Scale(1000 / 3600, summed=True),
            r"mj/m2": Scale(1e6 / 3600, summed=True),
            r"j/cm2": Scale(1e4 / 3600, summed=True),
        },
    ),
    "temperature": Quantity(
        "°C",
        -90,
        70,
        r"^(air |outside |outdoor |ambient )?temp|^dry bulb|^(t 2 m|tt tu|tt 10)$",
        r"dew|soil|ground|apparent|wet|max|min\b|cell|module|source|uncert|flag",
        {
            r"°?c|degc|celsius": Scale(),
            r"°?f|degf|fahrenheit": Scale(5 / 9, -32 * 5 / 9),
            r"k|kelvin": Scale(zero=-273.15),
            r"0\.1°?c": Scale(0.1),
        },
    ),
}
BRACKETS = re.compile(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]")
# What may stand in brackets and is no unit: the plane of the sun's reading, or the height of the wind's.
NO_UNIT = re.compile(r"[hi]|(at )?\d+ ?m")


def name_and_unit(heading: str, quantity: Quantity) -> tuple[str, str | None]:
    """A heading's name, and its unit if it gives one: in brackets, or as its last word."""
    bracketed = BRACKETS.fullmatch(heading)
    if bracketed and not NO_UNIT.fullmatch(bracketed[2]):
        return bracketed[1], bracketed[2]
    for separator in re.finditer(r"[ _,]+", heading):
        if scale_of(heading[separator.end() :], quantity):
            return heading[: separator.start()], heading[separator.end() :]
    # A unit that is not known must still be seen, so that it is refused.
    last_word = re.split(r"[ _,]", heading)[-1]
    is_unit = last_word != heading and re.search(r"/|^(bft|beaufort|lux)$", last_word.lower())
    return heading, last_word if is_unit else None


def scale_of(unit: str, quantity: Quantity) -> Scale | None:
    """The conversion from a unit in any of its spellings, or None if it is not known."""
    plain = re.sub(r"[ ^*]", "", unit.lower()).replace("²", "2").replace("º", "°")
    for spellings, scale in quantity.units.items():
        if re.fullmatch(spellings, plain):
            return scale
    return None


def holds(heading: str, quantity: Quantity) -> bool:
    """Whether a heading is one of a quantity's."""
    name, _ = name_and_unit(heading, quantity)
    words = " ".join(heading_words(name))
    return bool(re.search(quantity.heading, words)) and not re.search(quantity.other, words)
