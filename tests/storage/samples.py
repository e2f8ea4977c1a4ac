import json
import zlib

DOCUMENTS = {
    "a": "The red fox has a den, and the fox has cubs",
    "b": "Blue owls hunt at night",
    "007": "A naïve 猫 watches the red hen",
    "d": "",
    "e": "Cubs play in the den at night",
    "f": "Cubs play in the den at night",
}
QUERIES = ["red fox", "naïve 猫", "night cubs den", "zzz", "the owl"]


def manifest_of(path):
    return json.loads((path / "skrank.json").read_bytes())


def part(path, name):
    return path / manifest_of(path)["data"] / name


def forge(path, name, content):
    """Replace a part, and give it the right size and checksum."""
    manifest = manifest_of(path)
    part(path, name).write_bytes(content)
    manifest["parts"][name] = {"size": len(content), "crc32": zlib.crc32(content)}
    (path / "skrank.json").write_text(json.dumps(manifest))


def forge_settings(path, **changes):
    settings = json.loads(part(path, "settings.json").read_bytes())
    forge(path, "settings.json", json.dumps(settings | changes).encode())
