"""A file in a request: the whole body, or the one file of a multipart form."""

from email.message import Message
from email.parser import BytesHeaderParser
from email.utils import collapse_rfc2231_value
from typing import NamedTuple

from lundberg.errors import InputError

_MAX_PARTS = 50
_MAX_HEADER_BYTES = 8192
_LONGEST_FIELD = 1000


class Upload(NamedTuple):
    data: bytes
    fields: list[tuple[str, str]]
    """The form's other fields, as names and values."""


def unpack(body: bytes, content_type: str) -> Upload:
    """The file that a body carries. A body that is not a form is the file, whatever its declared type."""
    header = Message()
    header["Content-Type"] = content_type
    boundary = header.get_boundary() if header.get_content_maintype() == "multipart" else None
    delimiter = b"\r\n--" + (boundary or "").encode(errors="replace")
    if not boundary or delimiter[2:] not in body:
        return Upload(body, [])
    _, *parts = (b"\r\n" + body).split(delimiter, _MAX_PARTS + 1)
    if not parts or not parts.pop().startswith(b"--"):
        raise InputError("", f"the multipart form is cut short, or has more than {_MAX_PARTS} parts")

    files, fields = [], []
    for part in parts:
        head, found, content = part.partition(b"\r\n\r\n")
        if not found or len(head) > _MAX_HEADER_BYTES:
            raise InputError("", "a part of the multipart form has no proper header")
        headers = BytesHeaderParser().parsebytes(head.lstrip())
        name = collapse_rfc2231_value(headers.get_param("name", "", "content-disposition"))
        if headers.get_filename() is not None or name == "file" or len(parts) == 1 or len(content) > _LONGEST_FIELD:
            files.append(content)
        else:
            fields.append((name, content.decode(errors="replace")))
    if len(files) != 1:
        raise InputError("", f"the multipart form must hold one file, not {len(files)}")
    return Upload(files[0], fields)
