import doctest
import inspect
import re

import pytest

from tools.api_page import methods_of, public_names, signature_of

PUBLIC = {name: value for name, value in public_names() if callable(value)}
METHODS = {
    f"{name}.{member}": method
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for member, method in methods_of(kind).items()
}
MAIN = (
    "evalkit.Detections",
    "evalkit.Tracks",
    "evalkit.score",
    "evalkit.write_tracks",
    "evalkit.census.Census",
    "generators.generate",
    "trackers.get",
    "trackers.detectors.get",
    "experiments.run",
)


def test_each_public_name_says_what_it_takes_and_returns():
    unsaid = []
    for name, value in (PUBLIC | METHODS).items():
        words = set(re.findall(r"\w+", value.__doc__ or ""))
        needed = set(signature_of(value).parameters) if callable(value) else set()
        if inspect.isroutine(value) and callable(value):
            needed |= {"Returns"} if inspect.signature(value).return_annotation else set()
        if not words or needed - words:
            unsaid.append((name, needed - words))
    assert unsaid == []


@pytest.mark.parametrize("name", [n for n, v in PUBLIC.items() if n in MAIN or ">>>" in v.__doc__])
def test_examples_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = dict(vars(inspect.getmodule(PUBLIC[name])))
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > 0 and failed == 0
