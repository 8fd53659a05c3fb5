"""A TIFF's pixel size and frame times. Its plain resolution is for printers, and is ignored."""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from ....core.compiled import Floats
from ...units import convert, seconds_in, standard_unit
from ..source import Scale, Source, with_depth

_ZEISS_WIDTH = 1024  # SmartSEM states its "Pixel Size" for an image of this many columns.


def companion_xml(file: tifffile.TiffFile) -> str | None:
    """The OME metadata of a file that only names the one which has them."""
    if not file.is_ome or "BinaryOnly" not in (xml := file.ome_metadata or ""):
        return None
    link = ElementTree.fromstring(xml).find("{*}BinaryOnly")
    name = "" if link is None else Path(link.get("MetadataFile", "")).name
    if not (path := Path(file.filehandle.dirname, name)).is_file():
        return None
    if path.suffix.lower() in (".ome", ".xml"):
        return path.read_text(encoding="utf-8")
    with tifffile.TiffFile(path) as master:
        return master.ome_metadata


def scale_and_times(
    file: tifffile.TiffFile, series: int, source: Source, notes: list[str]
) -> tuple[Scale | None, Floats | None]:
    frames = source.shape[source.axes.index("T")] if "T" in source.axes else 0
    if file.is_ome and file.ome_metadata:
        if (pixels := _ome_pixels(file, series)) is not None:
            return _ome_scale(pixels), _ome_times(pixels, frames)
        notes.append("Its metadata do not say which image this is, so it has no pixel size.")
        return None, None
    metadata = file.imagej_metadata or {}
    interval = metadata.get("finterval"), str(metadata.get("tunit", "s"))
    return _imagej_scale(file) or _microscope_scale(file), _steps(frames, *interval)


def _ome_pixels(file: tifffile.TiffFile, series: int) -> Element | None:
    """tifffile gives no series for an image whose pages are all missing."""
    images = ElementTree.fromstring(file.ome_metadata or "").findall("{*}Image")
    if len(images) == len(file.series):
        return images[series].find("{*}Pixels")
    named = [image for image in images if image.get("Name") == file.series[series].name]
    candidates = [image.find("{*}Pixels") for image in named or images]
    scales = {_ome_scale(pixels) for pixels in candidates if pixels is not None}
    return candidates[0] if len(scales) == 1 else None


def _ome_scale(pixels: Element) -> Scale | None:
    sizes = [float(pixels.get(f"PhysicalSize{axis}", 0)) for axis in "YX"]
    y_unit, unit = (pixels.get(f"PhysicalSize{axis}Unit", "µm") for axis in "YX")
    depth = pixels.get("PhysicalSizeZ"), pixels.get("PhysicalSizeZUnit", "µm")
    return with_depth(Scale.of(sizes, unit, y_unit), *depth)


def _ome_times(pixels: Element, frames: int) -> Floats | None:
    times = np.full(frames, np.nan)
    for plane in pixels.findall("{*}Plane[@DeltaT]"):
        if (at := int(plane.get("TheT", 0))) < frames:
            unit = seconds_in(plane.get("DeltaTUnit", "s")) or np.nan
            times[at] = np.fmin(times[at], float(plane.attrib["DeltaT"]) * unit)
    if frames and np.isfinite(times).all() and np.ptp(times):
        return times - times[0]
    return _steps(frames, pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))


def _steps(frames: int, interval: str | float | None, unit: str) -> Floats | None:
    seconds = float(interval or 0) * (seconds_in(unit) or 0)
    return np.arange(frames) * seconds if frames and seconds > 0 else None


def _imagej_scale(file: tifffile.TiffFile) -> Scale | None:
    if not (metadata := file.imagej_metadata):
        return None
    unit = str(metadata.get("unit", ""))
    page = file.pages.first
    x, y = page.resolution
    # ImageJ takes the resolution to be in the description's unit, in all but this one case.
    unit_size = 1e4 if unit == "um" and page.resolutionunit == tifffile.RESUNIT.CENTIMETER else 1.0
    if not (x and y):
        return None
    scale = Scale.of((unit_size / y, unit_size / x), unit, str(metadata.get("yunit", unit)))
    return with_depth(scale, metadata.get("spacing"), str(metadata.get("zunit", unit)))


def imagej_notes(file: tifffile.TiffFile) -> tuple[str, ...]:
    metadata = file.imagej_metadata or {}
    x, y = (metadata.get(f"{axis}origin", 0) for axis in "xy")
    upwards = ", and its y upwards" if metadata.get("inverty") else ""
    return (
        f"ImageJ has this file's origin at x {x}, y {y} px{upwards}. That is not used: positions "
        "count from the first pixel.",
    ) * bool(x or y or upwards)


def _microscope_scale(file: tifffile.TiffFile) -> Scale | None:
    """From the tags of FEI's (Thermo Fisher's) and Zeiss's electron microscopes."""
    if scan := (file.fei_metadata or {}).get("Scan"):
        metres = [float(scan.get(key) or 0) for key in ("PixelHeight", "PixelWidth")]
        return Scale.of([convert(size, "m", "µm") for size in metres], "µm")
    zeiss = file.sem_metadata or {}
    stretch = _ZEISS_WIDTH / file.pages.first.imagewidth
    for key, factor in (("ap_image_pixel_size", 1.0), ("ap_pixel_size", stretch)):
        if len(zeiss.get(key, ())) == 3:
            _, size, unit = zeiss[key]
            return Scale.of([convert(size * factor, standard_unit(unit), "nm")] * 2, "nm")
    return None
