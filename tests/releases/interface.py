"""The public interface as plain data, so that a release's can be stored and compared with."""

import inspect

import typer

from docs.api_page import public_names

OWN_PACKAGES = ("evalkit", "generators", "trackers", "experiments")


def members_of(kind):
    """The names that this project gives a class, without those of its libraries."""
    names = set()
    for base in kind.__mro__:
        if base.__module__.split(".")[0] in OWN_PACKAGES:
            names |= {*vars(base), *vars(base).get("__annotations__", ())}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def arguments_of(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name not in ("self", "cls")
    ]


def python_interface():
    """The arguments of each function, class and method; None for a name that takes none."""
    found = {}
    for name, value in public_names():
        found[name] = arguments_of(value) if inspect.isfunction(value) else None
        if inspect.isclass(value) and not issubclass(value, Exception):
            found[name] = arguments_of(value.__init__)
            for member in members_of(value):
                method = getattr(value, member, None)
                is_method = inspect.isfunction(method) or inspect.ismethod(method)
                found[f"{name}.{member}"] = arguments_of(method) if is_method else None
    return found


def command_flags():
    from experiments.cli import app

    return {
        name: sorted(flag for p in command.params for flag in p.opts if flag.startswith("-"))
        for name, command in typer.main.get_command(app).commands.items()
    }


def named_things():
    """Each kind's names, and the values that each name's keys have when none is given."""
    from experiments.cli import catalogue

    return {
        "names": {kind: sorted(names) for kind, names in catalogue.kinds().items()},
        "keys": {
            name: {key: value for key, value, _ in rows}
            for name, rows in catalogue.parameter_tables().items()
        },
    }


def interface():
    return {"python": python_interface(), "flags": command_flags()} | named_things()
