"""`python -m napari_conicfit.cli` is `conicfit`."""

from . import main

if __name__ == "__main__":
    raise SystemExit(main())
