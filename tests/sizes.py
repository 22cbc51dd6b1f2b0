"""The two sizes of a costly test: a short one for `make test`, and the full one for `pytest --full`."""

from hypothesis import settings

USUAL_EXAMPLES = 40


def sized(short, *, full):
    """The years, runs or cases that a test takes. Every Hypothesis profile but `quick` gets the full ones."""
    return short if settings.get_current_profile_name() == "quick" else full


def examples(short, *, full=USUAL_EXAMPLES):
    """The settings of a costly property. The profile `long` multiplies its full number, as it does the usual."""
    return settings(max_examples=sized(short, full=full * settings.default.max_examples // USUAL_EXAMPLES))
