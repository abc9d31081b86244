"""Write docs/reference/functions.md from the signatures and docstrings of the public functions."""

import inspect
import re
import textwrap
from pathlib import Path

import synchroscope as sy

_INTRODUCTION = """# Functions

`make manual` writes this page from the docstrings, which `help(sy.delays)` shows too. What all the functions have in
common, with examples, is in [Library and command line](library.md). `sy` stands for `synchroscope`."""


def _wrapped(text, indent=""):
    return textwrap.fill(text, 120, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def _markdown(text):
    """Names of the manual's pages become links, and what Markdown would take for markup stays text."""
    text = re.sub(r"``docs/(\w+)/(\w+)\.md``", r"[\2](../\1/\2.md)", " ".join(text.split())).replace("``", "`")
    return "".join(part if part.startswith("`") else part.replace("|", r"\|") for part in re.split("(`.*?`)", text))


def _signature(name, function):
    signature = inspect.signature(function)
    bare = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    return _wrapped(f"{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}", " " * 4)


def _entries(paragraph):
    """A NumPy-style list: each head at the margin, with its indented text."""
    return re.findall(r"^(\S.*)\n((?: +.*\n?)+)", paragraph, re.MULTILINE)


def _blocks(docstring):
    for paragraph in docstring.split("\n\n"):
        title, _, body = re.sub(r"\n-{3,}\n", "\0", paragraph).partition("\0")
        if title == "Parameters":
            yield "\n".join(_wrapped(f"- **{head}**: {_markdown(text)}", "  ") for head, text in _entries(body))
        elif title == "Returns":
            yield from (_wrapped(f"**Returns** `{head}`. {_markdown(text)}") for head, text in _entries(body))
        else:
            yield _wrapped(_markdown(f"{title}. {body}" if body else title))


def page():
    blocks = [_INTRODUCTION]
    for heading, prefix, module in (("Analyses", "sy", sy), ("Simulations", "sy.simulate", sy.simulate)):
        blocks.append(f"## {heading}")
        for name in module.__all__:
            if inspect.isfunction(function := getattr(module, name)):
                blocks += [f"### {name}", f"```text\n{_signature(f'{prefix}.{name}', function)}\n```"]
                blocks += _blocks(inspect.getdoc(function))
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    Path(__file__).parents[1].joinpath("reference", "functions.md").write_text(page(), encoding="utf-8")
