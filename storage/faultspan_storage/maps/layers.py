"""The map layers that a utility adds."""

from pathlib import PurePosixPath

from pydantic import BaseModel, ConfigDict
from sqlalchemy import select
from sqlalchemy.orm import Session

from faultspan.common import from_json, to_json
from faultspan.errors import InputError
from faultspan.maps import Shape, read_shapes
from faultspan_storage._errors import NotFoundError
from faultspan_storage._installation import Installation, serialise
from faultspan_storage.tables import ChangeRow, LayerRow, now


class Layer(BaseModel):
    model_config = ConfigDict(from_attributes=True)
    id: int
    name: str
    author: str


def layers(session: Session) -> list[Layer]:
    rows = session.execute(
        select(LayerRow.id, LayerRow.name, LayerRow.author).order_by(LayerRow.name)
    )
    return [Layer.model_validate(row) for row in rows]


def _row(session: Session, layer_id: int) -> LayerRow:
    if (row := session.get(LayerRow, layer_id)) is None:
        raise NotFoundError(f"There is no layer {layer_id}.")
    return row


def shapes_of(session: Session, layer_id: int) -> list[Shape]:
    return from_json(list[Shape], _row(session, layer_id).shapes)


def add_layers(site: Installation, files: dict[str, bytes], author: str) -> list[str]:
    """Each is named as its file, and replaces one of that name. Returns the files' problems."""
    problems = []
    for path, data in files.items():
        try:
            shapes, name = to_json(read_shapes(path, data)).decode(), PurePosixPath(path).stem
        except (InputError, UnicodeError) as error:
            problems.append(str(error) if isinstance(error, InputError) else f"{path}: {error}")
            continue
        with site.write() as session:
            serialise(session, "layers")
            row = session.scalar(select(LayerRow).filter_by(name=name)) or LayerRow(name=name)
            row.shapes, row.author, row.created_at = shapes, author, now()
            session.add_all([row, ChangeRow(subject="map", action=f"added {name}", author=author)])
    return problems


def remove_layer(site: Installation, layer_id: int, author: str) -> None:
    with site.write() as session:
        session.delete(row := _row(session, layer_id))
        session.add(ChangeRow(subject="map", action=f"removed {row.name}", author=author))
