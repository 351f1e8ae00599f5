# Keeps a year of an RSS feed's items, although the feed shows only the latest few.
#
#   FEED=https://example.org/feed.xml xcerptd run --config config/examples/feed/xcerptd.yaml

sources:
  news:
    http:
      urls: ["${FEED}"]
      every: 15m
      records: item   # for Atom: entry
      key: guid       # for Atom: id
      keep: 365d

pipelines:
  news:
    rules: [items.xcerpt]
    sinks: [graph, dump]

sinks:
  graph:
    store:
  dump:
    file:
      path: out/news.nt
