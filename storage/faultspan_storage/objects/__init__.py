"""Raw files, preprocessed records and grids, each stored under the SHA-256 of its content."""

from faultspan_storage._settings import Settings
from faultspan_storage.objects._store import Batch, FolderStore, ObjectStore

__all__ = ["Batch", "ObjectStore", "open_store"]


def open_store(settings: Settings) -> ObjectStore:
    if settings.s3_url:
        from faultspan_storage.objects._s3 import S3Store  # its client is slow to import

        return S3Store(settings)
    return FolderStore(settings.data / "objects", settings.min_free_mb * 2**20)
