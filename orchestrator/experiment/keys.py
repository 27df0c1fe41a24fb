"""The keys of an experiment as data, for suggestions, the starter file, the schema and the docs."""

from collections.abc import Iterator
from difflib import get_close_matches

from pydantic.fields import FieldInfo

from .model import Experiment
from .section import Section


def section_of(field: FieldInfo) -> type[Section] | None:
    kind = field.annotation
    return kind if isinstance(kind, type) and issubclass(kind, Section) else None


def _walk(section: type[Section], prefix: str) -> Iterator[tuple[str, FieldInfo]]:
    for name, field in section.model_fields.items():
        yield prefix + name, field
        if inner := section_of(field):
            yield from _walk(inner, f"{prefix}{name}.")


KEYS: dict[str, FieldInfo] = dict(_walk(Experiment, ""))
"""Every section and key by its dotted name, in the order of the model."""


def suggestion_for(unknown: str) -> str:
    """What to try in place of a key that is misspelt, lacks its unit or stands in the wrong section."""
    section, _, name = unknown.rpartition(".")
    if "." in unknown and unknown in KEYS:
        return f"in a file, write {name} indented under {section}:"
    name = name.strip().lower().replace("-", "_")
    leaves = {key: key.rpartition(".")[2] for key in KEYS}
    siblings = {leaf: key for key, leaf in leaves.items() if key.rpartition(".")[0] == section}
    for found in (
        [key for leaf, key in siblings.items() if name in (leaf, leaf.rpartition("_")[0])],
        [key for key, leaf in leaves.items() if leaf == name],
        [siblings[leaf] for leaf in get_close_matches(name, siblings, n=1)],
        [key for key, leaf in leaves.items() if [leaf] == get_close_matches(name, leaves.values(), 1, 0.75)],
    ):
        if found:
            return f"did you mean {' or '.join(found)}?"
    return f"the keys here are {', '.join(siblings)}"
