#!/usr/bin/env python3
"""Hold `xcerptd convert --strict` to libxml2 and Expat: compare_xml.py XCERPTD [COUNT [SEED]]

It mutates well-formed documents. Where both peers accept one with the same content, or both refuse it, so must xcerptd.
"""

import random
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

from lxml import etree

EXTERNAL = """<?xml encoding="UTF-8"?><!ENTITY % kids "b|c"><!ENTITY % on "INCLUDE"><!ELEMENT a (#PCDATA|%kids;)*>
<!ENTITY % common 'id ID #IMPLIED k NMTOKENS " u  v "'><!ATTLIST b %common;><!ENTITY o "[%kids;]">
<![%on;[<!ENTITY p "in"><![IGNORE[<!ENTITY q "<![ ]]>">]]>]]><!ENTITY q "out">"""

SEEDS = [
    '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n<!-- c --><a x="1" y=\'2\'>t<b/>&lt;&#65;&#x42;</a><?p d?>',
    '<a xmlns="u:d" xmlns:p="u:p" xmlns:q="u:q"><p:b p:x="1" q:x="2" x="3" xml:lang="en"><c xmlns=""/></p:b></a>',
    '<a x="a\tb\r\nc&#10;d&amp;">é\r\n\r<![CDATA[<&]]]]><![CDATA[>]]>]<é.-1 /><?p?></a >',
    '<!DOCTYPE a [<!ENTITY e "<b x=\'&f;\'>&f;</b>"><!ENTITY f "1&#38;#60;\n2"><!ENTITY f "no">]><a y="&f;">&e;&f;</a>',
    '<!DOCTYPE a [<!ATTLIST a x CDATA "d" y (m|n) #FIXED "m" z NMTOKENS #IMPLIED xmlns:p CDATA "u:p">]><a z=" 1  2 "><p:b/></a>',
    "<!DOCTYPE a [<!ELEMENT a ((b|c)+,d?)*><!ELEMENT b EMPTY><!ELEMENT c (#PCDATA|b)*><!ELEMENT d ANY><!-- > --><?p ]>?>]><a/>",
    '<!DOCTYPE a [<!NOTATION n PUBLIC "-//n"><!ENTITY u SYSTEM "u" NDATA n><!ATTLIST a t NOTATION (n) #REQUIRED>]><a t="n"/>',
    "<!DOCTYPE a [<!ENTITY % d '<!ENTITY e \"v\">'> %d; <!ENTITY g '&e;&e;'>]><a>&g;</a>",
    '<!DOCTYPE a PUBLIC "-//a" "OWN.dtd" [<!ENTITY p "own">]><a><b id=" i "/>&o;&p;&q;</a>',
]

PIECES = [
    *"<>&;\"'=/:%#[]()|,*?!-. \n\tax1é×\x01\ufffe",
    *[
        "--",
        "]]>",
        "<!--",
        "-->",
        "<?",
        "?>",
        "<![CDATA[",
        "<b>",
        "</b>",
        "<b/>",
        "xml",
        "xmlns",
        ' xmlns:p="u:q"',
        ' x="1"',
    ],
    *[
        "&e;",
        "&f;",
        "&u;",
        "&z;",
        "%d;",
        "%kids;",
        "&#0;",
        "&#x3c;",
        "&#38;",
        "&#xD800;",
        "<!DOCTYPE a>",
        '<?xml version="1.0"?>',
    ],
]


def mutate(text: str, rng: random.Random) -> str:
    for _ in range(rng.choice([1, 1, 2])):
        at, other = rng.randrange(len(text)), rng.randrange(len(text))
        insert = rng.choice(["", rng.choice(PIECES), rng.choice(PIECES), text[other : other + rng.randint(1, 12)]])
        text = text[:at] + insert + text[at + rng.choice([0, 0, 1, 1, 2, 5]) :]
    return text


def shape(element: ElementTree.Element) -> str:
    children = [(shape(child), child.tail or "") for child in element]
    return repr((element.tag, sorted(element.attrib.items()), element.text or "", children))


def by_libxml2(path: Path) -> str | None:
    options = ["attribute_defaults", "load_dtd", "resolve_entities", "no_network", "remove_comments", "remove_pis"]
    try:
        return shape(etree.parse(path, etree.XMLParser(**dict.fromkeys(options, True))).getroot())
    except (etree.XMLSyntaxError, OSError):
        return None


def by_expat(path: Path) -> str | None:
    parser, builder = expat.ParserCreate(namespace_separator="\x02"), ElementTree.TreeBuilder()

    def clark(name: str) -> str:
        return "{" + name.replace("\x02", "}") if "\x02" in name else name

    def external(context: str | None, _base: str | None, system: str | None, _public: str | None) -> int:
        file = path.with_suffix(".dtd")
        return parser.ExternalEntityParserCreate(context).Parse(file.read_bytes(), True) if system == file.name else 1

    parser.SetParamEntityParsing(expat.XML_PARAM_ENTITY_PARSING_ALWAYS)
    parser.ExternalEntityRefHandler = external
    parser.StartElementHandler = lambda name, given: builder.start(
        clark(name), {clark(key): given[key] for key in given}
    )
    parser.EndElementHandler = lambda name: builder.end(clark(name))
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(path.read_bytes(), True)
    except (expat.ExpatError, LookupError, ValueError):
        return None
    return shape(builder.close())


def by_xcerptd(binary: str, paths: list[Path]) -> list[str | None]:
    command = [binary, "convert", str(paths[0].parent / "*.xml"), "--as", "xml", "--strict"]
    done = subprocess.run(command, capture_output=True, check=False)
    if done.returncode not in (0, 1):
        sys.exit(done.stderr.decode()[-2000:])
    refused = set(re.findall(r"^error: (\S+): ", done.stderr.decode(), flags=re.MULTILINE))
    parser = etree.XMLParser(recover=True)
    trees = iter(etree.fromstring(b"<all>" + done.stdout + b"</all>", parser))
    return [None if str(path) in refused else shape(next(trees)) for path in paths]


def main(binary: str, count: str = "3000", seed: str = "1") -> int:
    rng, compared, accepted, failed = random.Random(int(seed)), 0, 0, 0
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{index:07}.xml") for index in range(int(count))]
        for index, path in enumerate(paths):
            text, dtd = SEEDS[index % len(SEEDS)].replace("OWN", path.stem), EXTERNAL
            if ".dtd" in text and index >= len(SEEDS) and rng.random() < 0.7:
                dtd = mutate(dtd, rng)
            elif index >= len(SEEDS):
                text = mutate(text, rng)
            path.write_bytes(text.encode())
            if ".dtd" in text:
                path.with_suffix(".dtd").write_bytes(dtd.encode())
        for path, ours in zip(paths, by_xcerptd(binary, paths), strict=True):
            if b'version="1."' in path.read_bytes():  # both peers take this, though the grammar does not
                continue
            if (expected := by_libxml2(path)) == by_expat(path):
                compared, accepted = compared + 1, accepted + (expected is not None)
                if ours != expected:
                    failed += 1
                    files = [file.read_bytes().decode() for file in (path, path.with_suffix(".dtd")) if file.exists()]
                    print(f"{files}\n  expected {expected}\n  got {ours}")
    print(f"{compared} compared, of which {accepted} are well-formed; {failed} differ")
    return 1 if failed or not 0 < accepted < compared else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 1 else __doc__)
