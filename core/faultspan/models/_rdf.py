"""The objects of some CGMES files, which describe them together in RDF/XML."""

import math
import sys
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from xml.parsers import expat

from faultspan.errors import InputError
from faultspan.files import NamedFile, code_page_of, decode_text, marked_encoding


@dataclass(slots=True)
class CimObject:
    key: str
    kind: str
    file: str
    line: int
    is_defined: bool  # else the files only add to one that another file should hold
    values: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.values.get("name") or self.key

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.file}, line {self.line}: {self.kind} {self.name} {cause}")

    def number(self, name: str) -> float | None:
        if not self.values.get(name):
            return None
        try:
            value = float(self.values[name])
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"has {self.values[name][:30]!r} for {name}, which is no number")
        return value

    def impedance(self, resistance: str, reactance: str) -> complex | None:
        """Exporters write zeros for what they do not know."""
        return complex(self.number(resistance) or 0, self.number(reactance) or 0) or None

    def is_set(self, name: str, default: bool = False) -> bool:
        return self.values.get(name, str(default)).lower() in ("true", "1")


class CimObjects:
    """Only the wanted kinds are kept, and the others are counted."""

    def __init__(self, files: list[NamedFile], wanted: Collection[str]) -> None:
        self.by_key: dict[str, CimObject] = {}
        self.others: dict[str, list[str]] = defaultdict(list)
        for file in files:
            self._read(file, wanted)
        self._by_kind = defaultdict(list)
        for found in self.by_key.values():
            self._by_kind[found.kind].append(found)

    def of_kind(self, *kinds: str) -> list[CimObject]:
        return [found for kind in kinds for found in self._by_kind[kind] if found.is_defined]

    def undefined(self, kind: str) -> list[CimObject]:
        return [found for found in self._by_kind[kind] if not found.is_defined]

    def linked(self, owner: CimObject | None, name: str) -> CimObject | None:
        return self.by_key.get(owner.values.get(name, "")) if owner else None

    def _read(self, file: NamedFile, wanted: Collection[str]) -> None:
        parser, text = expat.ParserCreate(), list[str]()
        depth, current = 0, None

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal depth, current
            depth += 1
            if depth == 2:
                own = {name.rpartition(":")[2]: value for name, value in attributes.items()}
                kind, key = tag.rpartition(":")[2], _key(own.get("ID") or own.get("about", ""))
                current = self.by_key.get(key)
                if current is None and kind in wanted:
                    current = self.by_key[key] = CimObject(
                        key, kind, file.name, parser.CurrentLineNumber, False
                    )
                if current and "ID" in own:
                    current.kind, current.is_defined = kind, True
                    current.file, current.line = file.name, parser.CurrentLineNumber
                elif "ID" in own:
                    self.others[kind].append(key)
            elif depth == 3:
                text[:] = [
                    _key(value) for name, value in attributes.items() if name.endswith("resource")
                ]

        def end(tag: str) -> None:
            nonlocal depth
            depth -= 1
            if depth == 2 and current:
                name = sys.intern(tag.rpartition(".")[2])
                current.values[name] = "".join(text).strip()
                current.is_defined |= name == "mRID"

        def refuse(*_: object) -> None:
            raise InputError(
                f"{file.name}, line {parser.CurrentLineNumber}: it declares a document type. CGMES "
                "has none, and entities are never read"
            )

        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = lambda data: text.append(data) if depth == 3 else None
        parser.StartDoctypeDeclHandler = refuse
        data = file.read()
        try:
            needs_decoding = marked_encoding(data) or code_page_of(data)
            parser.Parse(
                decode_text(data) if needs_decoding else data.lstrip().rstrip(b"\0\x1a"), True
            )
        except (expat.ExpatError, ValueError, LookupError) as error:
            raise InputError(f"{file.name}: not whole XML; it may be cut short ({error})") from None


def _key(reference: str) -> str:
    return reference.rpartition("#")[2].removeprefix("urn:uuid:").lstrip("_")
