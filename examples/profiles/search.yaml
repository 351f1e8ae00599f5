# The example with one more source: a search page whose links are followed. Serve the sample site first:
#
#   python3 -m http.server --bind 127.0.0.1 --directory examples/profiles/site 8000
#   xcerptd run --once --config examples/profiles/search.yaml

state_dir: state-search

fetch:
  delay: 100ms

sources:
  search:
    http:
      urls: ["${SITE:-http://127.0.0.1:8000}/search.html"]
      every: 1h
  profiles:
    files:
      path: profiles/*.html
  contacts:
    files:
      path: contacts.ttl

pipelines:
  people:
    rules: [search.xcerpt, people.xcerpt]
    sinks: [dump]

sinks:
  dump:
    file:
      path: out/found.nt
