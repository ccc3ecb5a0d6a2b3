"""The frame of every page. It needs no network."""

import base64
import hashlib
from importlib.resources import files

from darls_central._result.report.markup import Content, Markup, tag


def page(title: str, header: Content, main: Content, scripted: bool = False) -> str:
    script = _asset("report.js") if scripted else Markup()
    # The browser itself then refuses any request, and any script but ours.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src "
        f"'sha256-{digest}'"
    )
    head = tag(
        "head",
        Markup(
            '<meta charset="utf-8">'
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            '<link rel="icon" href="data:,">'
        ),
        tag("title", f"DARLS: {title}"),
        tag("style", _asset("report.css")),
    )
    body = tag("body", tag("header", header), tag("main", main), script and tag("script", script))
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def _asset(name: str) -> Markup:
    return Markup(files(__package__).joinpath(name).read_text(encoding="utf-8"))
