"""The text of `docs/reference/api.md`, made from the docstrings of the public names."""

import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from typing import Any

PUBLIC_MODULES = (
    "evalkit",
    "evalkit.census",
    "generators",
    "generators.altimetry",
    "generators.strategies",
    "trackers",
    "trackers.detectors",
    "experiments",
    "experiments.contract",
)
_OWN_PACKAGES = {name.split(".")[0] for name in PUBLIC_MODULES}
_SECTION = re.compile(r"(Args|Returns|Example):\n(.*)", re.DOTALL)


def public_names() -> Iterator[tuple[str, Any]]:
    """Yield the dotted name and the value of everything in the public API."""
    for module_name in PUBLIC_MODULES:
        module = importlib.import_module(module_name)
        for name in module.__all__:
            yield f"{module_name}.{name}", getattr(module, name)


def methods_of(kind: type) -> dict[str, Any]:
    """Return the public methods and properties that this project gives a class."""
    found = {}
    for base in reversed(kind.__mro__):
        if base.__module__.split(".")[0] in _OWN_PACKAGES:
            for name, value in vars(base).items():
                is_method = inspect.isfunction(value) or isinstance(value, classmethod)
                if is_method or isinstance(value, property | cached_property):
                    found[name] = getattr(kind, name) if is_method else value
    return {name: value for name, value in found.items() if not name.startswith(("_", "model_"))}


def signature_of(value: Any) -> inspect.Signature:
    """Return a function's or class's signature as a caller writes it: no `self`, no types."""
    is_class = inspect.isclass(value)
    if is_class and issubclass(value, Exception):
        return inspect.Signature()
    parameters = inspect.signature(value.__init__ if is_class else value).parameters.values()
    return inspect.Signature(
        [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    )


def _call(name: str, value: Any) -> str:
    """Return a name as Markdown code, with its signature if it can be called."""
    if not callable(value):
        return f"`{name}`"
    return f"`{name}{signature_of(value)}`".replace("<class 'map'>", "map")


def _markdown(docstring: str) -> str:
    """Turn a docstring's Args, Returns and Example sections into Markdown."""
    paragraphs = []
    for paragraph in docstring.split("\n\n"):
        if section := _SECTION.fullmatch(paragraph):
            heading, body = section[1], textwrap.dedent(section[2])
            paragraph = {
                "Args": re.sub(r"^(\w[\w, ]*):", r"- `\1`:", body, flags=re.MULTILINE),
                "Returns": f"Returns {body[0].lower()}{body[1:]}",
                "Example": f"```pycon\n{body}\n```",
            }[heading]
        paragraphs.append(paragraph)
    return "\n\n".join(paragraphs)


def api_text() -> str:
    """Return the Markdown of the whole API, with a section for each class and function."""
    blocks = []
    for name, value in public_names():
        if not callable(value):
            continue
        blocks += [f"## {name}", _call(name.rpartition(".")[2], value)]
        blocks.append(_markdown(inspect.getdoc(value) or ""))
        for member, method in (methods_of(value) if inspect.isclass(value) else {}).items():
            blocks += [f"#### {_call(member, method)}", _markdown(inspect.getdoc(method) or "")]
    return "\n\n".join(blocks) + "\n"
