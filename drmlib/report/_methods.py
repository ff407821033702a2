"""The report's close: how the numbers were found, and how to find them again."""

import platform
import shlex
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from drmlib._reading.options import as_texts
from drmlib._util.display import percent
from drmlib._version import __version__
from drmlib.report import _blocks as blocks
from drmlib.report._analysis import Analysis
from drmlib.report._blocks import Block

_PACKAGES = {"NumPy": "numpy", "SciPy": "scipy", "pandas": "pandas", "Matplotlib": "matplotlib"}
_EQUATION = Block(
    '<p class="equation" style="text-align:center"><i>g<sub>r</sub></i>(<i>x</i>) = '
    "exp{<i>α<sub>r</sub></i> + <i>β<sub>r</sub></i> · <i>q</i>(<i>x</i>)} "
    "<i>g</i><sub>0</sub>(<i>x</i>),</p>",
    "g_r(x) = exp{alpha_r + beta_r . q(x)} g_0(x),",
)
_CITATION = (
    "Zhang, A. G., Zhu, G. and Chen, J. (2021). Empirical likelihood ratio test on quantiles "
    "under a density ratio model. Electronic Journal of Statistics. arXiv:2007.10586."
)


def methods(analysis: Analysis) -> Iterator[Block]:
    """A paragraph that describes only what was done, and the citation."""
    level = percent(analysis._settings.confidence_level)
    sentences = ["The data are treated as independent random samples, with no survey weights."]
    if analysis.fit and analysis.comparisons:
        yield blocks.paragraph(
            f"{sentences.pop()} The density ratio model links the density of group r to that of "
            "the first group by"
        )
        yield _EQUATION
        sentences.append(
            "where q is the basis and the first group's density is left unspecified. It was "
            "fitted to all the samples at once by maximum empirical likelihood."
        )
    if analysis.fit:
        sentences.append(
            f"A {level} ELRT interval holds the values that the empirical likelihood ratio test "
            "of Zhang, Zhu and Chen (2021) does not reject, against the chi-square law with one "
            "degree of freedom. A Wald interval uses the normal approximation to the same estimate."
        )
    sentences.append(
        "A nonparametric interval uses the normal approximation to the interpolated sample "
        "quantile, with a kernel estimate of the density"
        + ("." if analysis.fit else ", as in the comparisons of Zhang, Zhu and Chen (2021).")
    )
    if "elrt" in analysis.comparisons:
        sentences.append(
            "The ELRT for a difference takes the least statistic among pairs of quantiles with "
            "that difference. Its chi-square law rests on simulation; the paper does not prove it."
        )
    if analysis.goodness:
        sentences.append("The model check is a Kolmogorov–Smirnov test, calibrated by resampling.")
    sentences.append("All confidence levels and p-values are approximate.")
    yield blocks.paragraph(" ".join(sentences))
    yield blocks.paragraph(_CITATION, "citation")


def record(analysis: Analysis, title: str | None) -> Iterator[Block]:
    """The input's fingerprint, the options, the seed and the versions."""
    source, settings = analysis._source, analysis._settings
    rows = {"Input": source.get("file", "synthetic data" if source.get("synthetic") else "no file")}
    if "sha256" in source:
        rows["SHA-256"] = source["sha256"]
    how = ["format", "layout", "sheet", "encoding", "delimiter", "decimal", "header_row"]
    if found := [f"{key.replace('_', ' ')} {source[key]!r}" for key in how if source.get(key)]:
        rows["Read as"] = ", ".join(found)
    options = source.get("options", {}) | {
        "tau": settings.taus,
        "basis": settings.basis,
        "confidence_level": settings.confidence_level,
        "reference": settings.reference,
        "resamples": settings.n_resamples,
        "seed": settings.seed,
        "title": title,
    }
    flags = shlex.join(word for name, value in options.items() for word in _flag(name, value))
    if "sha256" in source:
        file = "./" * source["file"].startswith("-") + source["file"]
        rows["Command"] = f"drmlib report {shlex.quote(file)} {flags}"
    else:
        rows["Options"] = flags
    rows["Seed"] = str(settings.seed)
    versions = [f"drmlib {__version__}", f"Python {platform.python_version()}"]
    rows["Versions"] = ", ".join(versions + [f"{k} {version(v)}" for k, v in _PACKAGES.items()])
    yield blocks.facts(rows)


def _flag(name: str, value: Any) -> list[str]:
    flag = "--" + name.replace("_", "-")
    if value is None or isinstance(value, bool):
        return [flag] * bool(value)
    words = [value] if isinstance(value, str) else as_texts(value)
    if any(word.startswith("-") for word in words):  # or it would be read as another flag
        return [f"{flag}={word}" for word in words]
    return [flag, *words] if words else []
