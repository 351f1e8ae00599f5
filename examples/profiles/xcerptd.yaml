listen: 127.0.0.1:7878

sources:
  profiles:
    files:
      path: profiles/*.html
  contacts:
    files:
      path: contacts.ttl

pipelines:
  people:
    rules: [people.xcerpt]
    sinks: [graph, dump]

sinks:
  graph:
    store:
      graph: https://example.org/graph/people
  dump:
    file:
      path: out/people.ttl
