"""The command `evalkit cache`, which shows or empties the user's cache."""

from typing import Annotated

import typer


def cache(
    clear: Annotated[
        bool, typer.Option("--clear", help="Delete it all. Later runs make again what they need.")
    ] = False,
) -> None:
    """Show or clear the cache of compiled code and scenes."""
    from evalkit.cache import CACHE, STORES, can_be_written
    from evalkit.terminal import print_table

    if clear:
        freed_bytes = sum(store.clear() for store in STORES)
        print(f"Deleted {_megabytes(freed_bytes)} from {CACHE}.")
        return
    rows = []
    for store in STORES:
        sizes = [status.st_size for status in store.files().values()]
        figures = f"{len(sizes):,}", _megabytes(sum(sizes)), _megabytes(store.max_bytes)
        rows.append((store.folder.name, store.holds, *figures))
    print_table(("Folder", "Holds", "Files", "Size", "Limit"), rows, text_columns=2)
    print(f"They are in {CACHE}. NUMBA_CACHE_DIR names another place.")
    if not all(can_be_written(store.folder) for store in STORES):
        print("It cannot be written, so each run makes again whatever it lacks.")


def _megabytes(size_bytes: int) -> str:
    return f"{size_bytes / 1e6:,.0f} MB"
