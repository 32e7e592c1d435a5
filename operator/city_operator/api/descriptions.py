"""Puts the docstring under each field of a model into its JSON Schema, as the field's description.

pydantic can do that too, but it parses the source as each model is defined. That would slow every call of
the plugin, and only a CRD needs the descriptions.
"""

import ast
import inspect
from functools import cache
from itertools import pairwise
from pathlib import Path

from pydantic.alias_generators import to_camel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema


@cache
def _classes(file: str) -> dict[str, ast.ClassDef]:
    return {each.name: each for each in ast.parse(Path(file).read_bytes()).body if isinstance(each, ast.ClassDef)}


def _docstrings(model: type) -> dict[str, str]:
    """The docstring of each field by its name, including the fields that the model inherits."""
    found = {}
    for each in reversed(model.__mro__):
        if each.__module__.startswith(__package__) and (node := _classes(inspect.getfile(each)).get(each.__name__)):
            for pair in pairwise(node.body):
                match pair:
                    case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                        found[name] = inspect.cleandoc(text)
    return found


def _describe(result: JsonSchemaValue, model: type, aliases: dict[str, str]) -> JsonSchemaValue:
    for name, text in _docstrings(model).items():
        result["properties"][aliases.get(name) or to_camel(name)]["description"] = text
    return result


class Described(GenerateJsonSchema):
    """Pass this to `json_schema` as its `schema_generator`."""

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        fields = schema["cls"].model_fields
        return _describe(super().model_schema(schema), schema["cls"], {name: fields[name].alias for name in fields})

    def dataclass_schema(self, schema: core_schema.DataclassSchema) -> JsonSchemaValue:
        return _describe(super().dataclass_schema(schema), schema["cls"], {})
