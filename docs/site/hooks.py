"""What the site adds to the Markdown: the notebooks, the public names, and mathematics that needs no script."""

import html
import inspect
import re
from pathlib import Path

import griffe
import nbformat
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

import qkred

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


class AsAtRunTime(griffe.Extension):
    """Gives a function the options that `takes` adds to it, and marks doctests as code."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        public = getattr(qkred, obj.name) if obj.name in qkred.__all__ else None
        if isinstance(obj, griffe.Function) and hasattr(public, "__signature__"):
            obj.parameters = griffe.Parameters(*map(_parameter, inspect.signature(public).parameters.values()))
            obj.docstring.value = re.sub(r"\nOptions, (.*):\n", r"\nArgs: Options, \1\n", inspect.getdoc(public))
        if obj.docstring:
            obj.docstring.value = re.sub(r"^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", obj.docstring.value, flags=re.M)


def _parameter(given: inspect.Parameter) -> griffe.Parameter:
    default = None if given.default is given.empty else repr(given.default)
    return griffe.Parameter(given.name, kind=griffe.ParameterKind[given.kind.name.lower()], default=default)


def on_config(config: MkDocsConfig) -> None:
    config.nav.append({"Notebooks": [f"notebooks/{path.stem}.md" for path in NOTEBOOKS]})


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Each notebook with its saved outputs. Their plain text is shown, since their HTML has styles of its own."""
    exporter = MarkdownExporter()
    exporter.display_data_priority = ["image/png", "text/markdown", "text/plain"]
    for path in NOTEBOOKS:
        text, made = exporter.from_notebook_node(nbformat.read(path, 4), {"output_files_dir": path.stem})
        for name, content in {f"{path.stem}.md": text.replace("](../docs/", "](../"), **made["outputs"]}.items():
            files.append(File.generated(config, f"notebooks/{name}", content=content))


def on_page_markdown(markdown: str, **_: object) -> str:
    homes = {name: getattr(qkred, name).__module__ for name in qkred.__all__ if name != "__version__"}
    names = "\n\n".join(f"::: {homes[name]}.{name}" for name in sorted(homes, key=str.lower))
    markdown = re.sub(
        r"\]\((?!https?:)([^)]*)\.ipynb\)", lambda link: f"]({link[1].replace('../', '', 1)}.md)", markdown
    )
    return markdown.replace("<!-- api -->", names)


def on_page_content(content: str, **_: object) -> str:
    return _FORMULA.sub(
        lambda formula: convert(html.unescape(formula[2]), display="block" if formula[1] == "div" else "inline"),
        content,
    )
