"""What the headings of an outage log may be. A *role* is what a column holds, such as `failed` or `customers`."""

import re

from mes_des.files.reading.sheets import Sheet, heading_key, heading_words

# By role, the headings that are taken at their word, the least doubtful first.
HEADINGS = {
    "component": ("component", "component_id", "asset", "asset_id", "equipment"),
    "failed": ("failed", "start", "failed_at", "failed_h", "start_h", "outage_start"),
    "restored": (
        "restored",
        "end",
        "repaired",
        "restored_at",
        "repaired_at",
        "restored_h",
        "end_h",
        "outage_end",
    ),
    "duration": (),
    "customers": ("customers",),
    "served": ("customers_served", "total_customers"),
    "cause": ("cause", "causes", "reason"),
    "model": ("model", "failure_model", "kind", "class"),
    "state": ("state",),
    "share": ("share",),
    "length_km": ("length_km",),
}
ALL_HEADINGS = {"id", "duration", "duration_h", "duration_min", "start_time", "start_date"}
ALL_HEADINGS |= {heading for headings in HEADINGS.values() for heading in headings}
# By role, the words that suggest it, and those that rule it out. A circuit is a second choice for the component.
WORDS = {
    "component": (
        r"component|asset|equipment|facility|device|element|unit",
        r"type|kind|class|status|cause|age|kv",
    ),
    "circuit": (
        r"feeder|circuit|line|section|substation|station|plant|pipe|transformer",
        r"type|kind|class|kv|km",
    ),
    "failed": (
        r"fail\w*|start\w*|beg[aiu]n\w*|off|trip\w*|from|occurred|interrupted|out",
        r"crew|repair|work",
    ),
    "restored": (
        r"restor\w*|end|ended|repaired|on|finish\w*|to|until|return\w*|cleared|in",
        r"est\w*|etr|crew",
    ),
    "duration": (r"duration|dauer|downtime|minutes|hours", r"customers?|cust|cmi|est\w*"),
    "customers": (r"customers?|consumers?|cust|ci|kunden", r"minutes|min|hours|served|id|name|type|cmi"),
    "cause": (r"causes?|reason|ursache", r"detail\w*|comment\w*"),
}
AFFECTED = r"affected|impacted|interrupted|out|off|lost|energi[sz]ed|deenergi[sz]ed"


def has_word(heading: str, pattern: str) -> bool:
    """Whether a whole word of a heading fits a pattern."""
    return any(re.fullmatch(pattern, word) for word in heading_words(heading))


def suggests(heading: str, role: str) -> bool:
    """Whether a heading has a word of a role, and none against it."""
    words_for, words_against = WORDS[role]
    return has_word(heading, words_for) and not has_word(heading, words_against)


def may_be_all_served(heading: str) -> bool:
    """Whether a heading of customers is a total that does not say that they were off."""
    return has_word(heading, "total") and not has_word(heading, AFFECTED)


def is_log(sheet: Sheet) -> bool:
    """Whether any heading belongs to a log, so that the sheet cannot be a metered series."""
    if set(map(heading_key, sheet.header)) & {"id", *HEADINGS["component"], *HEADINGS["failed"]}:
        return True
    for heading in sheet.header:
        is_of_customers = suggests(heading, "customers") and not may_be_all_served(heading)
        if is_of_customers or suggests(heading, "duration") or suggests(heading, "cause"):
            return True
    _, first_row = sheet.rows[0]
    over_names = [
        heading for heading, cell in zip(sheet.header, first_row, strict=True) if cell[:1].isalpha()
    ]
    names_plant = any(
        suggests(heading, "component") or suggests(heading, "circuit") for heading in over_names
    )
    return names_plant and has_outages(sheet)


def has_outages(sheet: Sheet) -> bool:
    """Whether a sheet says when outages start or how long they last, as a list of assets or of notes does not."""
    return any(
        heading_key(heading) in HEADINGS["failed"]
        or suggests(heading, "failed")
        or suggests(heading, "duration")
        for heading in sheet.header
    )
