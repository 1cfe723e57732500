"""The outputs that a notebook is committed with. A repository viewer strips styles and inline SVG from HTML, so
pictures are stored as PNG, and the rest as HTML that reads well without a style sheet."""

import base64
import html
import json
import re
import subprocess

MOST_BYTES = 150_000
PICTURE = re.compile(r"(<svg\b.*?</svg>)", re.DOTALL)
FACT = re.compile(r"<div><dt>(.*?)</dt><dd>(.*?)</dd></div>")


def display(data: dict) -> dict:
    return {"data": data, "metadata": {}, "output_type": "display_data"}


def picture(svg: str) -> dict:
    drawn = subprocess.check_output(["rsvg-convert", "--background-color", "white"], input=svg.encode())
    small = subprocess.check_output(["pngquant", "--nofs", "--strip", "64", "-"], input=drawn)
    title = re.search(r'aria-label="([^"]*)"', svg)
    return display({"image/png": base64.b64encode(small).decode(), "text/plain": [html.unescape(title[1]) if title else ""]})


def facts(listed: re.Match[str]) -> str:
    pairs = FACT.findall(listed[0])
    names, values = "".join(f"<th>{name}</th>" for name, _ in pairs), "".join(f"<td>{value}</td>" for _, value in pairs)
    return f"<table><tr>{names}</tr><tr>{values}</tr></table>"


def pieces(page: str) -> list[dict]:
    outputs = []
    page = re.sub(r"<style>.*?</style>", "", page, flags=re.DOTALL)
    for at, piece in enumerate(PICTURE.split(re.sub(r'<dl class="facts">.*?</dl>', facts, page))):
        if at % 2 == 1:
            outputs.append(picture(piece))
        elif re.sub(r"<[^>]*>|\s", "", piece):
            plain = re.sub(r'</?(div|span|bdi)\b[^>]*>| class="[^"]*"', "", piece)
            outputs.append(display({"text/html": [plain]}))
    return outputs


def of(cell: dict) -> list[dict]:
    """The runner records each update of a display, and each write, as an output of its own."""
    outputs: list[dict] = []
    for output in cell["outputs"][-1:] if "view.Update" in "".join(cell["source"]) else cell["outputs"]:
        page = "".join(output.get("data", {}).get("text/html", []))
        if re.search(r"Install(ed|ing) Packages|Restore sources|^<div>(<div></div>)+</div>$", page):
            continue
        if page:
            outputs += pieces(page)
        elif outputs and output["output_type"] == outputs[-1]["output_type"] == "stream":
            outputs[-1]["text"] = "".join(outputs[-1]["text"] + output["text"]).splitlines(keepends=True)
        else:
            outputs.append(output)
    return outputs


def fault(text: str) -> str | None:
    """What is wrong with a notebook as it is stored, if anything."""
    outputs = [output for cell in json.loads(text)["cells"] for output in cell.get("outputs", [])]
    words = re.sub(r'"image/png": "[^"]*"', "", text)
    if "<svg" in words or not any("image/png" in output.get("data", {}) for output in outputs):
        return "its pictures are not stored as PNG"
    if place := re.search(r'(?<![\w<])/(tmp|home|root|Users|var)/|\b[A-Z]:\\\\|\.\./src/|#i \\"|index\.json', words):
        return f"it names a folder or a package source ({place[0]})"
    if len(text.encode()) > MOST_BYTES:
        return f"it is larger than {MOST_BYTES} bytes"
    return None
