"""Deciding whether a store holds the job that is about to run, and so can be resumed.

A job is defined by its operation, its options, its input and its division into blocks.
"""

import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr

from ssadist._errors import InputError, OutputExistsError, without_secrets
from ssadist.engine import identity, planning, version, writing
from ssadist.engine.store import Store, options_of
from ssadist.io import conventions, escaping

#: The first release did not record these options where they made no difference.
_UNRECORDED_IN_FIRST_RELEASE = ("published",)
_MOST_CHANGES_NAMED = 3


class Job:
    """One job. Its `result` is in the form that is stored, and has `command` in its history."""

    def __init__(self, result: xr.Dataset, command: str) -> None:
        self._given = result
        self.result = writing.storable(conventions.described(result, command))
        self.result.attrs |= version.attrs()
        if source := self.result.attrs.get("ssadist_source"):  # xarray records a URL as it was
            self.result.attrs["ssadist_source"] = without_secrets(source)
        self.blocks = writing.block_counts(self.result)
        self._plan = identity.digest(writing.block_plan(self.result))
        records = filter(
            None, (identity.provenance_of(each.data) for each in result.variables.values())
        )
        self._block_bytes = next((record.block_bytes for record in records), planning.block_bytes())

    @cached_property
    def _snapshot(self) -> identity.Snapshot:
        return identity.Snapshot(self._given)

    @property
    def fingerprint(self) -> str:
        """A hash of the operation, options and input. Computing it may read the input."""
        return self._snapshot.fingerprint

    def require_current_input(self) -> None:
        if self._snapshot.files_changed():
            raise InputError("the input has changed since it was opened; read it again")

    def input_changed(self) -> bool:
        """Whether the input is no longer what it was when the fingerprint was taken."""
        return self._snapshot.files_changed() or self._snapshot.values_changed()

    def begin(self, store: Store) -> None:
        """Lay out the store afresh."""
        recorded = self.result.assign_attrs(
            ssadist_fingerprint=self.fingerprint,
            ssadist_plan=self._plan,
            ssadist_block_bytes=self._block_bytes,
        )
        store.create(recorded, self.blocks, writing.group_names(self.result))

    def resumes(self, store: Store, overwrite: bool, staged: bool, damaged: bool) -> bool:
        """Whether this job has begun in `store`. Refuses if anything else is in the way.

        With `overwrite`, anything else is replaced and a finished job is done again, but an
        unfinished one goes on, so that a stopped command can always be repeated as it was typed. A
        `staged` store, which precedes a NetCDF or CSV file, counts as unfinished for as long as it
        exists. A `damaged` store is repaired by resuming it.
        """
        stored = store.attrs()
        if stored is None and not store.is_empty() and (stored := store.attrs()) is None:
            raise OutputExistsError(
                f"{store.name} exists and is not an ssadist store; choose another output, or "
                "remove it yourself"
            )
        if stored is None or "ssadist_blocks" not in stored:
            return False
        finished = bool(stored["ssadist_complete"]) and not staged
        if overwrite and finished:
            return False
        reason = self._reason_to_refuse(store, stored, finished and not damaged, damaged)
        if reason is not None and not overwrite:
            raise OutputExistsError(
                f"{store.name} {reason}; choose another output, or set `overwrite`"
            )
        return reason is None

    def caveat(self, stored: Mapping[str, Any]) -> str | None:
        """What the user should know of a finished store that another version of ssadist wrote."""
        if (difference := version.difference(stored)) is None:
            return None
        found = [f"was written by another version ({difference}), whose numbers may differ"]
        had = json.loads(stored["ssadist_variables"])
        if lacking := [str(name) for name in self.result.data_vars if name not in had]:
            found.append(f"gave no {_first_few(lacking, ', ')}")
        if has_usable_fingerprint(stored):
            return f"{'; it '.join(found)}. To compute it anew, set `overwrite`"
        return (
            f"{'; it '.join(found)}. It kept no check of the input's values; if they have changed "
            "since, set `overwrite`"
        )

    def _reason_to_refuse(
        self, store: Store, stored: Mapping[str, Any], finished: bool, damaged: bool
    ) -> str | None:
        """Say why the store cannot be taken for this job's, or give None if it can."""
        other_version = version.difference(stored)
        if other_version and not finished:
            state = "is damaged, and was written" if damaged else "was begun"
            return f"{state} by another version, which alone can finish it ({other_version})"
        if changes := _changed_options(stored, self.result.attrs):
            written = f"was written by another version ({other_version}), and " * bool(
                other_version
            )
            return f"{written}holds a different job ({_first_few(changes, '; ')})"
        if not has_usable_fingerprint(stored):
            what = self._visible_change(store.open())
            return what and f"holds a different job (the input has changed: {what})"
        if stored["ssadist_fingerprint"] != self.fingerprint:
            if other_version:
                if stored["ssadist_fingerprint"] == self._former_fingerprint(store.open()):
                    return None
                return (
                    f"was written by another version ({other_version}), and cannot be confirmed to "
                    "hold this job"
                )
            if identity.is_altered(self._given):
                return (
                    "holds a different job, or one that cannot be recognised (the input has "
                    "changed, or the steps that were applied to the operation's result)"
                )
            return (
                "holds a different job (the input has changed, or an option that is not recorded)"
            )
        names = set(json.loads(stored["ssadist_variables"])) ^ set(map(str, self.result.data_vars))
        if names and not other_version:
            return f"holds a different job (only one has {_first_few(sorted(names), ', ')})"
        in_blocks = damaged or not stored["ssadist_complete"]
        if in_blocks and stored["ssadist_plan"] != self._plan:
            return (
                "was begun in other blocks (to go on, chunk the input as it was, and set Dask's "
                f"ssadist.block-bytes to {stored['ssadist_block_bytes']})"
            )
        return None

    def _former_fingerprint(self, stored: xr.Dataset) -> str:
        """The fingerprint with the coordinates that an earlier version gave this job's result.

        An operation may have gained a coordinate since, or have room for more terms along one. The
        input's own coordinates are still compared, because they are part of the provenance.
        """
        changed: dict[Any, xr.Variable | None] = {}
        for name, variable in self.result.variables.items():
            if name not in stored.variables and variable.chunks is None:
                changed[name] = None
            elif name in stored.indexes and stored[name].shape != variable.shape:
                changed[name] = stored.variables[name]
        return self._snapshot.fingerprint_with(changed)

    def _visible_change(self, stored: xr.Dataset) -> str | None:
        """Compare names, shapes and indexes, for a store whose fingerprint cannot be used."""
        for key in ("ssadist_source", "ssadist_variable"):
            old, new = (each.attrs.get(key) for each in (stored, self.result))
            if old and new and PurePath(old).name != PurePath(new).name:
                return f"it was {PurePath(old).name}"
        for name in set(stored.variables) & set(self.result.variables):
            old, new = stored.variables[name], self.result.variables[name]
            comparable = old.dtype.kind == new.dtype.kind and escaping.ZONE not in new.attrs
            if name in stored.indexes and comparable and not old.equals(new):
                return f"{name} has other values"
            if any(old.sizes.get(dim, size) != size for dim, size in new.sizes.items()):
                return f"{name} has another shape"
        return None


def has_usable_fingerprint(stored: Mapping[str, Any]) -> bool:
    """Whether the store's fingerprint can be computed again. The first release's cannot."""
    return "ssadist_plan" in stored


def _first_few(items: list[str], separator: str) -> str:
    more = len(items) - _MOST_CHANGES_NAMED
    return separator.join(items[:_MOST_CHANGES_NAMED]) + f"{separator}and {more} more" * (more > 0)


def _changed_options(stored: Mapping[str, Any], wanted: Mapping[Any, Any]) -> list[str]:
    before, now = (attrs.get("ssadist_operation") for attrs in (stored, wanted))
    if before != now:
        return [f"it is the result of {before}, not {now}"]
    old, new = (
        {key: str(np.asarray(value).tolist()) for key, value in options_of(attrs).items()}
        for attrs in (stored, wanted)
    )
    if not has_usable_fingerprint(stored):
        old = {key: new[key] for key in _UNRECORDED_IN_FIRST_RELEASE if key in new} | old
    return [
        f"{key} was {old.get(key, 'unset')}, now {new.get(key, 'unset')}"
        for key in sorted(old | new, key=lambda key: not (key in old and key in new))
        if old.get(key) != new.get(key)
    ]
