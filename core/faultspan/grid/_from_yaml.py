"""A grid file's YAML or JSON as plain values, with the line that each mapping starts on."""

import json
from typing import Any

import yaml

from faultspan.errors import InputError
from faultspan.files import decode_text, limits
from faultspan.files.limits import check_limit

_Parser = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = {"", "~", "null", "Null", "NULL"}
Origins = list[tuple[dict[str, Any], str]]


def parse_document(data: bytes) -> tuple[Any, Origins]:
    text = decode_text(data)
    if text.lstrip().startswith("{"):
        try:
            return json.loads(text), []
        except (ValueError, RecursionError):
            pass  # YAML reads most JSON too, and names the line where it cannot
    try:
        _check_depth(text)
        builder = _Builder()
        return builder.value(yaml.compose(text, Loader=_Parser), 0), builder.origins
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        where = f"line {mark.line + 1}, column {mark.column + 1}: " if mark else ""
        raise InputError(f"{where}{error.problem}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"not YAML or JSON text ({error})") from None


def _check_depth(text: str) -> None:
    """Runs on the flat stream of events, as composing a deep document overflows the stack."""
    depth = 0
    for event in yaml.parse(text, Loader=_Parser):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(
            event, yaml.CollectionEndEvent
        )
        check_limit("the depth of nesting", depth, limits.MAX_GRID_DEPTH)


class _Builder:
    """Keeps scalars as text, so that station NO and device 007 stay what was typed."""

    def __init__(self) -> None:
        self.origins: Origins = []
        self._count = 0

    def value(self, node: Any, depth: int) -> Any:
        self._count += 1
        check_limit(
            "the number of values, with aliases expanded,", self._count, limits.MAX_GRID_VALUES
        )
        check_limit("the depth of nesting", depth, limits.MAX_GRID_DEPTH)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth)
        return None if node is None or (not node.style and node.value in _NULLS) else node.value

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, item in node.value:
            where = f"line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{where}: a key must be plain text")
            if key.value in own:
                raise InputError(f"{where}: {key.value!r} is given twice")
            value = self.value(item, depth + 1)
            if key.value != "<<":
                own[key.value] = value
                continue
            for parent in value if isinstance(value, list) else [value]:
                if not isinstance(parent, dict):
                    raise InputError(f"{where}: only mappings can be merged")
                inherited = parent | inherited
        mapping = {key: value for key, value in (inherited | own).items() if value is not None}
        self.origins.append((mapping, f"file line {node.start_mark.line + 1}"))
        return mapping
