"""Telling a column of survey weights or of counts by its name, so that none is overlooked."""

import re
from collections.abc import Hashable, Iterable

import numpy as np

_WEIGHT = r"(weight|wght|wgt|wt)s?"
_SURVEY_WEIGHT = (
    r"(sampling|sample|samp|survey|svy|design|person|pers|per|household|hh|population|pop|case"
    r"|probability|prob|analysis|expansion|raked|raking|calibrated|calibration|post ?strat\w*"
    rf"|panel|longitudinal|ip|finl|fnl|asec|earn|llcp) ?{_WEIGHT}"
    rf"|{_WEIGHT} ?(sampling|survey|design|person|household|hh|finl|ss\w*|(mec|int)\w*(yr|prp))"
    r"|wgtp?|wght|pwgtp|[pda]weight|pw(gt|t)|anweight|pspwght|(tot|final|fin) ?wgt|finalwt"
    r"|w fstuwt|wtfa( a)?|ipw|pondera(tion|dor)|factor (de )?expansi[oó]n|hochrechnungsfaktor"
)
_DESIGN = r"(.* )?(psu|strat(a|um)|rep(licate)? ?(w[a-z]*)? ?0+1)( .*)?"
_COUNT = (
    r"n|freq|frequency|frequencies|counts?|cnt|tally|n ?obs|occurrences|fweight|count star"
    r"|anzahl|häufigkeit|effectifs?|fréquence|frecuencia|frequência|aantal"
)
_MAYBE_COUNT = r".* (count|cnt|freq|frequency)|(n|no|num|number|count|freq) .*|num|number|cases"


def looks_like_weight(name: Hashable, beside: Iterable[Hashable] = ()) -> bool:
    """Whether a name is plainly that of a survey weight, such as FINLWT21 or sampling_weight.

    A bare "weight" is more often a body's. It counts only if one of the names `beside` it is
    that of a stratum, a primary sampling unit or a replicate.
    """
    words = _words(name).rstrip("0123456789 ")
    if re.fullmatch(_SURVEY_WEIGHT, words):
        return True
    return bool(re.fullmatch(rf"(final |base )?{_WEIGHT}|pw|w", words)) and any(
        re.fullmatch(_DESIGN, _words(other)) for other in beside
    )


def looks_like_count(name: Hashable, *, alone: bool = False) -> bool:
    """Whether a name is that of a frequency table's counts, such as Freq or n.

    A name such as request_count or n_boards may be an ordinary measurement. It counts only if
    the column is `alone`: the only one besides the values and the groups.
    """
    return bool(re.fullmatch(f"{_COUNT}|{_MAYBE_COUNT}" if alone else _COUNT, _words(name)))


def could_be_counts(values: np.ndarray) -> bool:
    """Whether numbers are whole and not negative, and are neither all 1 nor the rows' numbers."""
    values = values[np.isfinite(values)]
    whole = (values >= 0).all() and (values == np.floor(values)).all()
    numbering = len(values) > 3 and values[0] <= 1 and (np.diff(values) == 1).all()
    return bool(whole and (values > 1).any() and not numbering)


def is_tabulated(groups: np.ndarray, values: np.ndarray) -> bool:
    """Whether rows have a frequency table's shape: groups share values, and none has one twice."""
    if not 8 <= len(values) <= 1_000_000 or len(np.unique(values)) > 0.7 * len(values):
        return False
    order = np.lexsort([values, groups])
    repeats = (np.diff(groups[order]) == 0) & (np.diff(values[order]) == 0)
    return not repeats.any() and len(values) >= 4 * len(np.unique(groups))


def _words(name: Hashable) -> str:
    """A name in lower case with spaces between its words, whether snake_case or CamelCase."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))
