# The config of the system service. `xcerptd schema` describes every setting, and `xcerptd check -c FILE` finds mistakes.
# Paths are relative to this file. The service can write only below /var/lib/xcerptd.
state_dir: /var/lib/xcerptd/state

# The web page, the SPARQL endpoint, the status and the metrics. Only this machine can reach them.
listen: 127.0.0.1:7878

sources:
  inbox:
    files:
      # Put RDF files here, or web pages with JSON-LD, microdata or RDFa.
      path: /var/lib/xcerptd/inbox

pipelines:
  inbox:
    rules: [inbox.xcerpt]
    sinks: [graph]

sinks:
  graph:
    store:
