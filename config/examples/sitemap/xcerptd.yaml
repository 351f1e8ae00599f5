# Keeps the title and description of every product page that a site's sitemaps list. It looks each night.
#
#   SITE=https://example.org xcerptd run --config config/examples/sitemap/xcerptd.yaml

fetch:
  delay: ${DELAY:-2s}
  contact: ${CONTACT:-}   # a URL or mail address at which the site's owner can reach you

sources:
  shop:
    sitemap:
      url: ${SITE}/robots.txt   # or the sitemap itself
      include: ["*/products/*"]
      cron: "0 3 * * *"
      time_zone: Europe/Berlin

pipelines:
  products:
    rules: [pages.xcerpt]
    sinks: [graph, dump]

sinks:
  graph:
    store:
  dump:
    file:
      path: out/products.nt
