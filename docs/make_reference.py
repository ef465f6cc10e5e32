"""Build reference.md, the API reference, from the docstrings. `make docs` runs this."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import proxsplit as ps

MODULES = ps, ps.methods, ps.io, ps.psf, ps.testing
LISTS = {"Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns"}


def signature(thing: Any) -> str:
    """Without annotations or `self`, and with functions and classes by their names."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:  # a warning class has none
        return ""
    text = str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"]))
    return re.sub(r"<(?:function |class ')([\w.]+)[^>]*>", r"\1", text)


def prose(text: str) -> str:
    """Text with Markdown's code spans, and nothing that would pass for an HTML tag."""
    pieces = text.replace("``", "`").split("`")
    pieces[::2] = [re.sub(r"(<(?=\w)|\\)", r"\\\1", piece) for piece in pieces[::2]]
    return "`".join(pieces)


def bullets(body: str) -> str:
    items = []
    for entry in re.split(r"\n+(?=\S)", body):
        head, _, description = entry.partition("\n")
        name, _, kind = head.partition(" : ")
        item = f"- `{name}`" + (f" ({prose(kind)})" if kind else "")
        if description.strip():
            item += ": " + textwrap.indent(prose(textwrap.dedent(description)), "  ").strip()
        items.append(item)
    return "\n".join(items)


def paragraphs(body: str) -> str:
    return "\n\n".join(
        f"```pycon\n{block}\n```" if block.startswith(">>>") else prose(block) for block in body.split("\n\n")
    )


def markdown(docstring: str | None) -> Iterator[str]:
    summary, *sections = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(docstring or ""), flags=re.M)
    yield paragraphs(summary.strip())
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        yield f"**{title}**"
        yield (bullets if title in LISTS else paragraphs)(body.strip())


def members(cls: type, public: set[type]) -> Iterator[tuple[str, Any]]:
    """The documented methods and properties of a class, but for those listed under a public base."""
    listed = {base for parent in public & set(cls.__mro__[1:]) for base in parent.__mro__}
    found: dict[str, Any] = {}
    for base in cls.__mro__:
        if base not in listed and base.__module__.startswith("proxsplit"):
            found = vars(base) | found
    for name, member in sorted(found.items()):
        if name.startswith("_") or not member.__doc__:
            continue
        if isinstance(member, property | cached_property):
            yield name, member
        elif inspect.isfunction(member):
            yield name + signature(member), member


def build() -> str:
    exported = [getattr(module, name) for module in MODULES for name in module.__all__]
    public = {thing for thing in exported if inspect.isclass(thing)}
    blocks = [
        "# API reference",
        "`make docs` builds this page from the docstrings. In examples, `np` is NumPy and `ps` proxsplit.",
    ]
    for module in MODULES:
        names = [name for name in module.__all__ if not inspect.ismodule(getattr(module, name))]
        names.sort(key=lambda name: (name.lower(), name))
        blocks += [f"## {module.__name__}", *markdown(module.__doc__)]
        prefix = module.__name__.replace("proxsplit", "ps")
        blocks.append(" · ".join(f"[{name}](#{prefix.replace('.', '')}{name.lower()})" for name in names))
        for name in names:
            thing = getattr(module, name)
            blocks += [f"### {prefix}.{name}", f"`{name}{signature(thing)}`", *markdown(thing.__doc__)]
            for title, member in members(thing, public) if thing in public else ():
                blocks += [f"#### `{name}.{title}`", *markdown(member.__doc__)]
    return "\n\n".join(filter(None, blocks)) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(build(), encoding="utf-8")
