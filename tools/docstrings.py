"""A Griffe extension that reads our docstrings, which are plain text, as Markdown."""

import inspect
import re

import griffe

#: Indented lines after a blank one, code between backticks, or a sign that Markdown would act on.
_TOKENS = re.compile(r"(?:\A|\n\n)(?: {4}.*\n?)+|`[^`]*`|([*_\[\]])")


def escaped(text):
    """Return the text with the stars of A* and the like protected, except in code and formulas."""
    return _TOKENS.sub(lambda match: "\\" + match[1] if match[1] else match[0], text)


class PlainText(griffe.Extension):
    """Shows examples as code and options' true defaults, and keeps the signs of the mathematics."""

    def on_object(self, *, obj, **_):
        if obj.is_class and any(str(p.default).startswith("option(") for p in obj.parameters):
            true = inspect.signature(griffe.dynamic_import(obj.path)).parameters
            for parameter in obj.parameters:
                if parameter.name in true:
                    parameter.default = repr(true[parameter.name].default)
        if not (docstring := obj.docstring):
            return
        docstring.value = re.sub(r"^Example:$", "Examples:", docstring.value, flags=re.MULTILINE)
        docstring.parser, docstring.parser_options = "google", {"warnings": False}
        for section in docstring.parsed:
            if isinstance(section.value, str):
                section.value = escaped(section.value)
            elif isinstance(section.value, list):
                for item in section.value:
                    if hasattr(item, "description"):
                        item.description = escaped(item.description)
