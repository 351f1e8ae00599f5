#!/usr/bin/env python3
"""Run one workload on one peer and write N-Triples: peer.py PEER INPUT OUTPUT

catalog: lxml, saxon, morph      pages: lexbor, mf2py      edges: nemo
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.parse import urljoin

HERE = Path(__file__).resolve().parent
DCT, BIBO, FOAF = "http://purl.org/dc/terms/", "http://purl.org/ontology/bibo/", "http://xmlns.com/foaf/0.1/"
TYPE, GYEAR = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type", "http://www.w3.org/2001/XMLSchema#gYear"


def lxml(source: Path, target: Path) -> None:
    from lxml import etree

    with target.open("w", encoding="utf-8") as out:
        for _, article in etree.iterparse(str(source), tag="article"):
            s = f"<https://example.org/article/{article.get('key')}>"
            out.write(f"{s} <{TYPE}> <{BIBO}Article> .\n")
            for field in article:
                tag = field.tag
                if tag == "author":
                    out.write(f"{s} <{DCT}creator> <https://example.org/person/{field.get('id')}> .\n")
                elif tag == "keyword":
                    out.write(f'{s} <{DCT}subject> "{field.text}" .\n')
                elif tag == "title":
                    out.write(f'{s} <{DCT}title> "{field.text}" .\n')
                elif tag == "year":
                    out.write(f'{s} <{DCT}issued> "{field.text}"^^<{GYEAR}> .\n')
                elif tag == "venue":
                    out.write(f"{s} <{DCT}isPartOf> <https://example.org/venue/{field.get('ref')}> .\n")
                elif tag == "doi":
                    out.write(f'{s} <{BIBO}doi> "{field.text}" .\n')
            article.clear()
            while article.getprevious() is not None:
                del article.getparent()[0]


def saxon(source: Path, target: Path) -> None:
    from saxonche import PySaxonProcessor

    with PySaxonProcessor(license=False) as processor:
        sheet = processor.new_xslt30_processor().compile_stylesheet(stylesheet_file=str(HERE / "catalog.xsl"))
        sheet.transform_to_file(source_file=str(source), output_file=str(target))


def morph(source: Path, target: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        settings = Path(folder, "morph.ini")
        settings.write_text(
            f"[CONFIGURATION]\noutput_file={target}\nlogging_level=ERROR\nnumber_of_processes=2\n"
            f"[catalog]\nmappings={HERE / 'catalog.rml.ttl'}\nfile_path={source}\n"
        )
        subprocess.run([sys.executable, "-m", "morph_kgc", str(settings)], check=True)


def lexbor(source: Path, target: Path) -> None:
    from selectolax.lexbor import LexborHTMLParser

    with target.open("w", encoding="utf-8") as out:
        for page in source.glob("*.html"):
            tree = LexborHTMLParser(page.read_bytes())
            base = tree.css_first("base").attributes["href"]
            for card in tree.css(".h-card"):
                name = card.css_first("a.p-name")
                s = f"<{urljoin(base, name.attributes['href'])}>"
                out.write(f'{s} <{FOAF}name> "{name.text()}" .\n')
                for friend in card.css('a[rel~="friend"]'):
                    out.write(f"{s} <{FOAF}knows> <{urljoin(base, friend.attributes['href'])}> .\n")


def mf2py(source: Path, target: Path) -> None:
    import mf2py as parser

    with target.open("w", encoding="utf-8") as out:
        for page in source.glob("*.html"):
            found = parser.parse(doc=page.read_text(encoding="utf-8"), url="https://example.org/", html_parser="lxml")
            card = found["items"][0]["properties"]
            s = f"<{card['url'][0]}>"
            out.write(f'{s} <{FOAF}name> "{card["name"][0]}" .\n')
            for friend in found["rels"]["friend"]:
                out.write(f"{s} <{FOAF}knows> <{friend}> .\n")


def nemo(source: Path, target: Path) -> None:
    from nmo_python import NemoEngine, NemoOutputManager, load_string

    engine = NemoEngine(
        load_string(
            f'@import edge :- ntriples{{resource="{source}"}} .\n'
            "closure(?c, ?r, ?p) :- edge(?c, ?r, ?p) .\n"
            "closure(?c, ?r, ?a) :- edge(?c, ?r, ?p), closure(?p, ?r, ?a) .\n"
            f'@export closure :- ntriples{{resource="{target.name}"}} .\n'
        )
    )
    engine.reason()
    engine.write_result("closure", NemoOutputManager(str(target.parent), overwrite=True))


if __name__ == "__main__":
    peers = {peer.__name__: peer for peer in (lxml, saxon, morph, lexbor, mf2py, nemo)}
    if len(sys.argv) != 4 or sys.argv[1] not in peers:
        sys.exit(__doc__)
    peers[sys.argv[1]](Path(sys.argv[2]).resolve(), Path(sys.argv[3]).resolve())
