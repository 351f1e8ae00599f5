# Mirrors the Dublin Core records of a repository. After the first harvest it asks only for changes.
#
#   REPOSITORY=https://example.org/oai xcerptd run --config config/examples/oai-pmh/xcerptd.yaml

sources:
  repository:
    oai-pmh:
      url: ${REPOSITORY}
      metadata_prefix: oai_dc
      every: 6h

pipelines:
  records:
    rules: [records.xcerpt]
    sinks: [graph, dump]

sinks:
  graph:
    store:
  dump:
    file:
      path: out/records.nt
