"""The smallest valid files of the formats for which no library writes any."""

import struct

import numpy as np


def write_lif(path, images, seconds=()):
    """Each image is (T, C, Y, X) bytes, with its pixel size in metres and its seconds a frame."""

    def block(body):
        return struct.pack("<II", 0x70, len(body)) + body

    def text(words):
        return struct.pack("<BI", 0x2A, len(words)) + words.encode("utf-16-le")

    stamps = " ".join(f"{0x1D9 << 48 | int(each * 1e7):x}" for each in seconds)
    elements, memory = "", b""
    for number, (data, size, interval) in enumerate(images):
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="8" Min="0" Max="255" '
            f'BytesInc="{c * data.strides[1]}" BitInc="0" NameOfMeasuredQuantity="" Unit="" '
            'LUTName="Gray" IsLUTInverted="0"/>'
            for c in range(data.shape[1])
        )
        dimensions = "".join(
            f'<DimensionDescription DimID="{code}" NumberOfElements="{data.shape[axis]}" '
            f'Origin="0" Length="{step * (data.shape[axis] - 1)}" Unit="{unit}" '
            f'BytesInc="{data.strides[axis]}" BitInc="0"/>'
            for code, axis, step, unit in (
                (1, 3, size or 1, "m" if size else ""),
                (2, 2, 2 * size or 1, "m" if size else ""),
                (4, 0, interval, "s"),
            )
        )
        elements += (
            f'<Element Name="image {number}"><Data><Image><ImageDescription><Channels>{channels}'
            f"</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription>"
            f"<TimeStampList>{stamps}</TimeStampList></Image></Data>"
            f'<Memory Size="{data.nbytes}" MemoryBlockID="MemBlock_{number}"/></Element>'
        )
        memory += block(struct.pack("<BQ", 0x2A, data.nbytes) + text(f"MemBlock_{number}"))
        memory += data.tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Data><Experiment/></Data>'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    path.write_bytes(block(text(xml)) + memory)


def write_gatan(path, version, data, steps):
    """`data` is uint16, and `steps` has a (size, unit) for each of its axes."""
    count = ">I" if version == 3 else ">Q"

    def entry(name, value):
        """A dict or a list is a directory of tags; all else is one tag."""
        if isinstance(value, dict | list):
            kind, body = 20, directory(value)
        else:
            if isinstance(value, str):
                value = np.array([*map(ord, value)], "<u2")
            if isinstance(value, np.ndarray):
                types, raw = [20, 4, value.size], value.astype("<u2").tobytes()
            else:
                code, form = (6, "<f") if isinstance(value, float) else (5, "<I")
                types, raw = [code], struct.pack(form, value)
            kind = 21
            body = b"%%%%" + b"".join(struct.pack(count, n) for n in (len(types), *types)) + raw
        size = struct.pack(">Q", len(body)) if version == 4 else b""
        return struct.pack(">BH", kind, len(name)) + name.encode() + size + body

    def directory(items):
        pairs = items.items() if isinstance(items, dict) else [("", item) for item in items]
        return b"\0\0" + struct.pack(count, len(items)) + b"".join(entry(*pair) for pair in pairs)

    def image(pixels, steps):
        axes = [{"Origin": 0.0, "Scale": size, "Units": unit} for size, unit in steps[::-1]]
        content = {
            "Calibrations": {"Dimension": axes},
            "Data": pixels,
            "DataType": 10,
            "Dimensions": list(pixels.shape[::-1]),
        }
        return {"ImageData": content, "ImageTags": {"Note": "none"}, "Name": "image"}

    preview = image(np.zeros((2, 2), np.uint16), [(1.0, "")] * 2)
    root = directory(
        {"ImageList": [preview, image(data, steps)], "Thumbnails": [{"ImageIndex": 0}]}
    )
    head = struct.pack(">I", version) + struct.pack(count, len(root)) + struct.pack(">I", 1)
    path.write_bytes(head + root + bytes(8))
