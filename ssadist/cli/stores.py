"""``ssadist status`` and ``ssadist report``: looking at a result."""

from pathlib import Path
from typing import Annotated

import cyclopts

from ssadist._errors import InputError, OutputExistsError
from ssadist.cli import messages
from ssadist.cli.remote import Pairs, parsed
from ssadist.engine import status as statuses
from ssadist.engine.output import STAGING
from ssadist.engine.store import Store, options_of


def status(store: str, /, *, storage_options: Pairs = None) -> None:
    """Show how far a store has got, and its series by status.

    Parameters
    ----------
    store
        The Zarr output of a command, finished or not; or a NetCDF or CSV output that is unfinished.
    storage_options
        For a URL: a keyword of its fsspec file system, such as anon=true.
    """
    found = Store(store, parsed(storage_options))
    if found.place.is_local and (staged := Store(store + STAGING)).attrs() is not None:
        found = staged
    attrs, (done, total) = found.require(), found.progress()
    laid_out = "ssadist_blocks" in attrs
    messages.show(
        {
            "operation": attrs.get("ssadist_operation", "unknown"),
            "state": "complete"
            if attrs["ssadist_complete"]
            else "unfinished; run its command again to go on",
            "blocks": f"{done} of {total} done",
            "series": messages.counted(statuses.count(found.statuses()) if laid_out else {}),
            "options": messages.listed(options_of(attrs)),
        }
    )


def report(
    store: str,
    out: Path,
    /,
    *,
    overwrite: Annotated[bool, cyclopts.Parameter(negative=(), show_default=False)] = False,
    storage_options: Pairs = None,
) -> None:
    """Draw a result as one self-contained HTML page.

    Parameters
    ----------
    store
        The Zarr or NetCDF output of a command.
    out
        The page to write.
    overwrite
        Replace a page that is there.
    storage_options
        For a URL: a keyword of its fsspec file system, such as anon=true.
    """
    from ssadist.report import page

    if out.suffix.lower() not in (".html", ".htm") or not out.absolute().parent.is_dir():
        raise InputError(f"the page must be an .html file in a folder that exists, not {out}")
    if out.is_dir() or (out.exists() and not overwrite):
        raise OutputExistsError(f"{out} exists; choose another page, or set `overwrite`")
    page.write(page.open_result(store, parsed(storage_options)), out)
    messages.show({"report": out.absolute()})
