"""The `channels` option of operations that take the series of a collection together."""

from ssadist._errors import InputError
from ssadist.series.collection import Collection, require_dims


def require_channels(collection: Collection, channels: tuple[str, ...]) -> None:
    if collection.dim in channels:
        raise InputError(f"`channels` names the time dimension {collection.dim!r}; leave it out")
    require_dims(collection.data, "channels", channels)
