"""For MkDocs: the pages that lie outside this folder, and the reference, which comes from the code.

Links are written to work in the repository, and are changed here to work in the site.
"""

import inspect
import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

import gpumorph as gm
from gpumorph.core import types

ROOT = Path(__file__).parents[1]


class CompletedDocstrings(griffe.Extension):
    """Public functions get their shared parameters on import, so the source's text is not all."""

    def on_function_instance(self, *, func, **_):
        if any(each.callable_path.endswith(".public") for each in func.decorators):
            func.docstring.value = griffe.dynamic_import(func.path).__doc__


def on_files(files, config):
    pages = {"index.md": _from_root("README.md"), "CONTRIBUTING.md": _from_root("CONTRIBUTING.md")}
    pages["simgpu.md"] = (ROOT / "simgpu/README.md").read_text("utf-8").replace("](../docs/", "](")
    for module in (gm, gm.regions, gm.fuzzy):
        names = [name for name in module.__all__ if not inspect.ismodule(getattr(module, name))]
        entries = "".join(f"::: {module.__name__}.{name}\n\n" for name in names)
        pages[f"reference/{module.__name__}.md"] = (
            f"# {module.__name__}\n\n{module.__doc__}\n\n{entries}"
        )
    aliases = "".join(inspect.getsource(types).partition("class Shaped")[1:])
    pages["reference/types.md"] = f"# Types in signatures\n\n```python\n{aliases}```\n"
    for script in ROOT.glob("examples/gallery/*.py"):
        pages[script.relative_to(ROOT).as_posix()] = script.read_text("utf-8")
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown, **_):
    markdown = re.sub(r"\]\((\.\./)?simgpu/README\.md", "](simgpu.md", markdown)
    return re.sub(r"\]\(\.\./(examples/|CONTRIBUTING)", r"](\1", markdown)


def _from_root(name):
    return (ROOT / name).read_text("utf-8").replace("](docs/", "](")
