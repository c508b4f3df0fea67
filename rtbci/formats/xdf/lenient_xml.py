"""Reading XML that is not well formed. liblsl writes whatever names and bytes a sender gives it."""

import codecs
import html
import re
from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring

_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_REFERENCE = re.compile(r"&(?:lt|gt|amp|quot|apos|#\d{1,7}|#x[0-9a-fA-F]{1,6});")
_TAG = re.compile(r"<([^<>]*)>")
_DEEPEST = 64


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are no UTF-8 mostly come from Windows, as in a unit with a micro sign."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("rtbci-western", _as_western)


def parse_xml(xml: bytes | str) -> Element:
    """The root element, which is empty if there is none. Control characters are dropped."""
    text = xml.decode("utf-8", "rtbci-western") if isinstance(xml, bytes) else xml
    text = _FORBIDDEN.sub("", text)
    try:
        return fromstring(text)
    except (ParseError, ValueError):
        return _salvage(text)


def _salvage(text: str) -> Element:
    """Whatever has a closing tag is an element, whatever its name, and the rest is text."""
    pieces = _TAG.split(text)
    closed = {tag[1:] for tag in pieces[1::2] if tag.startswith("/")}
    stack = [Element("")]
    for tag, after in zip(pieces[1::2], pieces[2::2], strict=True):
        name = tag if tag in closed else tag.partition(" ")[0]
        names = [element.tag for element in stack[1:]]
        if tag.startswith("/") and tag[1:] in names:
            del stack[len(names) - names[::-1].index(tag[1:]) :]
        elif tag.endswith("/"):
            SubElement(stack[-1], tag[:-1].strip())
        elif name in closed and len(stack) < _DEEPEST:
            stack.append(SubElement(stack[-1], name))
            stack[-1].text = _unescaped(after)
        elif not len(stack[-1]):
            stack[-1].text = (stack[-1].text or "") + _unescaped(f"<{tag}>{after}")
    return next(iter(stack[0]), stack[0])


def _unescaped(text: str) -> str:
    return _FORBIDDEN.sub("", _REFERENCE.sub(lambda found: html.unescape(found[0]), text))
