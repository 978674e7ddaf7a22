"""``ssadist status`` and ``ssadist report``: looking at a result."""

from pathlib import Path
from typing import Annotated

import cyclopts

from ssadist.cli import messages
from ssadist.cli.remote import Pairs, parsed
from ssadist.engine import status as statuses
from ssadist.engine.damage import Inventory, diagnosing
from ssadist.engine.output import STAGING
from ssadist.engine.store import Store, options_of

_Switch = Annotated[bool, cyclopts.Parameter(negative=(), show_default=False)]


def status(store: str, /, *, verify: _Switch = False, storage_options: Pairs = None) -> None:
    """Show how far a store has got, and its series by status.

    Parameters
    ----------
    store
        The Zarr output of a command, finished or not; or a NetCDF or CSV output that is unfinished.
    verify
        Read every chunk and name the damaged blocks, which a rerun of the command computes again.
    storage_options
        For a URL: a keyword of its fsspec file system, such as anon=true.
    """
    found = Store(store, parsed(storage_options))
    if found.place.is_local and (staged := Store(store.rstrip("/") + STAGING)).attrs() is not None:
        found = staged
    attrs, (done, total) = found.require(), found.progress()
    inventory = Inventory(found)
    damaged = inventory.verify() if verify else inventory.lost()
    if damaged:
        state = "damaged"
    elif not attrs["ssadist_complete"]:
        state = "unfinished; run its command again to go on"
    elif found.name.endswith(STAGING):
        state = "computed, but not yet exported; run its command again to do that"
    else:
        state = "complete"
    facts = {"operation": attrs.get("ssadist_operation", "unknown"), "state": state}
    facts["blocks"] = f"{done - len(inventory.blocks_of(damaged))} of {total} done"
    if not damaged:
        with diagnosing(found):
            counts = statuses.count(found.statuses()) if "ssadist_blocks" in attrs else {}
        facts["series"] = messages.counted(counts)
    if verify and not damaged:
        facts["verified"] = f"{len(inventory.blocks)} chunks" + (
            ", though a store of version 0.1 has no checksums and may lack empty chunks"
            if found.groups() is None
            else ""
        )
    messages.show(facts | {"options": messages.listed(options_of(attrs))})
    inventory.require_sound(damaged)


def report(
    store: str,
    out: Path,
    /,
    *,
    overwrite: _Switch = False,
    storage_options: Pairs = None,
) -> None:
    """Draw a result as one self-contained HTML page.

    Parameters
    ----------
    store
        The Zarr or NetCDF output of a command.
    out
        The page to write. A name that ends in .tif gives the maps as a GeoTIFF instead.
    overwrite
        Replace a page that is there.
    storage_options
        For a URL: a keyword of its fsspec file system, such as anon=true.
    """
    from ssadist.report import files

    files.require_free(str(out), overwrite)
    found = Store(store, parsed(storage_options))
    if found.attrs() is not None:
        inventory = Inventory(found)
        inventory.require_sound(inventory.lost())
    with diagnosing(found):
        files.write_stored(files.open_result(store, parsed(storage_options)), out.expanduser())
    messages.show({"report": out.absolute()})
